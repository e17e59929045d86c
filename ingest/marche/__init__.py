"""The protocol of the Regione Marche: over REST, from the browser and over FLUSSO."""
