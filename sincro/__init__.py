"""UNI 11386 (SInCRO) indexes: reads 2010 and 2020, writes 2020."""
