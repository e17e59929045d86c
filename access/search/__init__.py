"""Finding AIPs: what is indexed (`terms`), writing it (`indexing`) and asking (`finding`)."""
