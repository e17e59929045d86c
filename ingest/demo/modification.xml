<?xml version="1.0" encoding="UTF-8"?>
<UnitaDocAggAllegati>
  <Intestazione>
    <Versione>1.4</Versione>
    <Versatore>
      <Ambiente>DIGIP</Ambiente>
      <Ente>comune_esempio</Ente>
      <Struttura>aoo_esempio</Struttura>
      <UserID>protocollo</UserID>
    </Versatore>
    <Chiave><Numero>1</Numero><Anno>$year</Anno><TipoRegistro>DET</TipoRegistro></Chiave>
  </Intestazione>
  <Annesso>
    <IDDocumento>VISTO</IDDocumento>
    <TipoDocumento>Visto contabile</TipoDocumento>
    <ProfiloDocumento><Descrizione>Visto di regolarità contabile</Descrizione></ProfiloDocumento>
    <StrutturaOriginale>
      <Componenti>
        <Componente>
          <ID>V1</ID>
          <OrdinePresentazione>1</OrdinePresentazione>
          <TipoComponente>Contenuto</TipoComponente>
          <TipoSupportoComponente>FILE</TipoSupportoComponente>
          <NomeComponente>visto.pdf</NomeComponente>
          <FormatoFileVersato>PDF</FormatoFileVersato>
        </Componente>
      </Componenti>
    </StrutturaOriginale>
  </Annesso>
</UnitaDocAggAllegati>
