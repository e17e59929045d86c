"""A producer's parameters. Each field is the lower-case name that the specifications and `digip configure` use."""

from django.core.validators import MinValueValidator
from django.db import models
from django.utils.translation import gettext_lazy as _

from digip.producers import validators


def _same(*values: str) -> list[tuple[str, str]]:
    return [(value, value) for value in values]


class Parameters(models.Model):
    descrittore_sip = models.CharField(
        "DESCRITTORE_SIP",
        max_length=100,
        default="indiceSIP_DigiP.xml",
        validators=[validators.index_file_name],
        help_text=_("The name of the index inside a SIP's ZIP."),
    )
    descrittore_aip = models.CharField(
        "DESCRITTORE_AIP",
        max_length=100,
        default="indiceAIP_DigiP.xml",
        validators=[validators.index_file_name],
        help_text=_("The name of the index inside an AIP. ParER's is PIndexUD.xml."),
    )
    descrittore_dip = models.CharField(
        "DESCRITTORE_DIP",
        max_length=100,
        default="indiceDIP_DigiP.xml",
        validators=[validators.index_file_name],
        help_text=_("The name of the index inside a DIP."),
    )
    periodo_conservazione_dip = models.PositiveIntegerField(
        "PERIODO_CONSERVAZIONE_DIP", default=30, help_text=_("Days after which a DIP is removed.")
    )
    algoritmo_hash = models.CharField(
        "ALGORITMO_HASH",
        max_length=10,
        default="SHA-256",
        choices=_same("SHA-1", "SHA-256", "SHA-512"),
        help_text=_("The hash written in new reports and indexes."),
    )
    codifica_hash = models.CharField(
        "CODIFICA_HASH",
        max_length=10,
        default="HEX",
        choices=_same("HEX", "BASE64"),
        help_text=_("How hashes are spelled in new reports and indexes."),
    )

    ingest_check_chiave = models.BooleanField(
        "INGEST_CHECK_CHIAVE",
        default=True,
        help_text=_("Refuse a SIP whose key is taken. When off, it is preserved as a duplicate (D)."),
    )
    ingest_hash_check_enable = models.BooleanField(
        "INGEST_HASH_CHECK_ENABLE",
        default=True,
        help_text=_("Refuse a SIP at once when a file does not match its declared hash."),
    )
    max_length_filename = models.PositiveIntegerField(
        "MAX_LENGTH_FILENAME", default=255, help_text=_("The longest file name, in characters.")
    )
    profilo_verifica_firma = models.CharField(
        "PROFILO_VERIFICA_FIRMA",
        max_length=30,
        default="ControlloTotale",
        choices=_same("ControlloTotale", "ControlloCrittografico"),
        help_text=_("Check integrity, trust, validity and revocation of signatures, or their integrity alone."),
    )

    firma_rdv = models.BooleanField("FIRMA_RDV", default=True, help_text=_("Sign each RdV."))
    firma_aip = models.BooleanField(
        "FIRMA_AIP", default=True, help_text=_("Sign each AIP's index. When off, the elenco's signature covers it.")
    )
    protocollazione_rdv = models.BooleanField(
        "PROTOCOLLAZIONE_RDV", default=True, help_text=_("Give each RdV a number in the yearly register.")
    )
    prot_cognome_destinatario = models.CharField(
        "PROT_COGNOME_DESTINATARIO",
        max_length=254,
        blank=True,
        help_text=_("The addressee written in the register. By default, the producer's name."),
    )
    formato_firma = models.CharField(
        "FORMATO_FIRMA",
        max_length=10,
        default="CAdES",
        choices=_same("CAdES", "XAdES"),
        help_text=_("The kind of signature on elenchi and serie."),
    )
    firma_esterna = models.BooleanField(
        "FIRMA_ESTERNA",
        default=False,
        help_text=_("Elenchi and serie wait for the Responsabile to sign them outside the system."),
    )
    firmatari_ammessi = models.TextField(
        "FIRMATARI_AMMESSI",
        blank=True,
        help_text=_("Who may sign outside the system: codici fiscali or SHA-256 fingerprints, separated by commas."),
    )
    elenco_max_aip = models.PositiveIntegerField(
        "ELENCO_MAX_AIP",
        default=1000,
        validators=[MinValueValidator(1)],
        help_text=_("An elenco closes when it holds this many AIPs."),
    )
    elenco_max_ore = models.PositiveIntegerField(
        "ELENCO_MAX_ORE", default=24, help_text=_("An elenco closes when its first AIP is this many hours old.")
    )

    riservatezza_default = models.PositiveIntegerField(
        "RISERVATEZZA_DEFAULT", default=0, help_text=_("The confidentiality level of a package that states none.")
    )
    riservatezza_riservato = models.PositiveIntegerField(
        "RISERVATEZZA_RISERVATO", default=1, help_text=_("The confidentiality level of a package marked Riservato.")
    )
    riservatezza_metadato = models.CharField(
        "RISERVATEZZA_METADATO",
        max_length=100,
        default="livello_di_riservatezza",
        help_text=_("The metadata that gives a package's confidentiality level as a number."),
    )

    flusso_fasce_orarie = models.BooleanField(
        "FLUSSO_FASCE_ORARIE", default=False, help_text=_("Take ZIPs only within the four daily time windows.")
    )
    sincro_tipologia_xpath = models.CharField(
        "SINCRO_TIPOLOGIA_XPATH",
        max_length=500,
        blank=True,
        validators=[validators.xpath],
        help_text=_("Where a SInCRO index names its typology, if not in one of the usual places."),
    )
    import_tipologia = models.CharField(
        "IMPORT_TIPOLOGIA",
        max_length=254,
        blank=True,
        help_text=_("The typology given to packages imported from another conservator."),
    )
    import_indice_regex = models.CharField(
        "IMPORT_INDICE_REGEX",
        max_length=500,
        blank=True,
        validators=[validators.regular_expression],
        help_text=_("Matches the name of the index inside an imported package."),
    )
    import_xslt = models.TextField(
        "IMPORT_XSLT",
        blank=True,
        validators=[validators.stylesheet],
        help_text=_("A stylesheet applied to the external metadata of imported packages."),
    )

    class Meta:
        abstract = True
