publiccodeYmlVersion: "0.4"

name: DigiP
# A placeholder: the project has no public repository. Whoever publishes it sets this, and `maintenance`.
url: https://example.invalid/digip.git
platforms: [web, linux]
categories: [document-management, compliance-management]
developmentStatus: beta
softwareType: standalone/web

intendedAudience:
  countries: [it]
  scope: [government, local-authorities]

description:
  it:
    shortDescription: Sistema di conservazione dei documenti informatici per le pubbliche amministrazioni italiane.
    longDescription: >
      DigiP riceve dagli enti produttori i pacchetti di versamento, tramite servizi web, SFTP o browser.
      Ne controlla indice, impronte, formati e firme, rilascia la ricevuta e il rapporto di versamento e
      conserva ogni documento in un pacchetto di archiviazione sigillato, con indice UNI 11386 (SInCRO).
      Gli archivisti seguono gli esiti, cercano i documenti, ottengono i pacchetti di distribuzione e
      chiudono elenchi e serie. L'archivio è fatto di file comuni, su disco o su S3, e basta da solo a
      ricostruire il catalogo. Il software non è certificato né qualificato: la conformità del servizio
      dipende da chi lo gestisce.
    features:
      - Versamento tramite servizi web, SFTP e browser
      - Controllo di impronte, formati, firme elettroniche e virus
      - Rapporti di versamento e pacchetti di archiviazione sigillati
      - Fascicoli, elenchi di versamento e serie
      - Ricerca e pacchetti di distribuzione
      - Repliche dell'archivio e verifica periodica dell'integrità
      - Restituzione dell'archivio all'ente produttore
  en:
    shortDescription: A preservation service (conservazione) for the digital records of Italian public bodies.
    longDescription: >
      DigiP takes submission packages from public bodies over web services, SFTP or a browser. It checks
      their index, hashes, formats and signatures, issues a receipt and a submission report, and preserves
      each record in a sealed archival package with a UNI 11386 (SInCRO) index. Archivists follow the
      outcomes, search the records, obtain dissemination packages, and close lists and series. The archive
      is made of plain files, on disk or in S3, and is enough by itself to rebuild the catalogue. The
      software is neither certified nor qualified: whether a service complies depends on who runs it.
    features:
      - Submission over web services, SFTP and a browser
      - Checks of hashes, formats, electronic signatures and viruses
      - Sealed submission reports and archival packages
      - Case files, submission lists and series
      - Search and dissemination packages
      - Replicas of the archive, and periodic integrity audits
      - Return of the archive to its producer

legal:
  license: EUPL-1.2

maintenance:
  type: none

localisation:
  localisationReady: true
  availableLanguages: [it, en]

dependsOn:
  open:
    - name: Python
      versionMin: "3.11"
    - name: PostgreSQL
      versionMin: "15"
    - name: Redis
    - name: ClamAV
      optional: true
    - name: Ghostscript
      optional: true
