<?xml version="1.0" encoding="UTF-8"?>
<UnitaArchivistica>
  <Intestazione>
    <Versione>2.0</Versione>
    <Versatore>
      <Ambiente>DIGIP</Ambiente>
      <Ente>comune_esempio</Ente>
      <Struttura>aoo_esempio</Struttura>
      <UserID>protocollo</UserID>
    </Versatore>
    <Chiave>6.5/$year/1</Chiave>
    <TipologiaUnitaArchivistica>Fascicolo</TipologiaUnitaArchivistica>
    <CodiceUnitaOrganizzativa>TEC</CodiceUnitaOrganizzativa>
  </Intestazione>
  <ProfiloAggregazione>
    <AggregazionePrincipale>
      <IdAgg><TipoAggregazione>Fascicolo</TipoAggregazione><IdAggregazione>6.5/$year/1</IdAggregazione></IdAgg>
      <TipologiaFascicolo>affare</TipologiaFascicolo>
      <ChiaveDescrittiva><Oggetto>Rifacimento del tetto della scuola primaria</Oggetto></ChiaveDescrittiva>
      <Classificazione>
        <IndiceDiClassificazione>6.5</IndiceDiClassificazione>
        <Descrizione>Lavori pubblici</Descrizione>
        <Progressivo>1</Progressivo>
      </Classificazione>
      <IndiceDocumenti>
        <Chiave><Numero>1</Numero><Anno>$year</Anno><TipoRegistro>PG</TipoRegistro></Chiave>
        <Chiave><Numero>1</Numero><Anno>$year</Anno><TipoRegistro>DET</TipoRegistro></Chiave>
      </IndiceDocumenti>
    </AggregazionePrincipale>
  </ProfiloAggregazione>
  <DataApertura>$year-01-01</DataApertura>
  <TempoDiConservazione>9999</TempoDiConservazione>
  <DataCreazioneIndiceSIP>$year-01-01T09:00:00</DataCreazioneIndiceSIP>
</UnitaArchivistica>
