"""Why a list of organisational units cannot be read: in English for the command line, in Italian for the admin."""

_HEADER = (
    " The first row should name the columns: Codice, Nome, Codice IPA.",
    " La prima riga dovrebbe dare il nome alle colonne: Codice, Nome, Codice IPA.",
)
_CAUSES = {
    "empty": (
        "The file lists no unit. Each row needs a code and a name, and may have an IPA code.",
        "Il file non elenca alcuna unità. Ogni riga deve avere un codice e un nome, e può avere un codice IPA.",
    ),
    "workbook": (
        "This is a workbook. In the spreadsheet, save it as CSV.",
        "Questa è una cartella di lavoro: dal foglio di calcolo, salvarla come CSV.",
    ),
    "encoding": (
        "the text is in an encoding that cannot be told. Save the file as CSV UTF-8.",
        "la codifica del testo non è riconoscibile. Salvare il file come CSV UTF-8.",
    ),
    "unreadable": (
        "a quote is not closed, or the row holds control characters.",
        "le virgolette non sono chiuse, o la riga contiene caratteri di controllo.",
    ),
    "no code column": ("the header has no column for the code.", "manca la colonna del codice."),
    "no name column": ("there is no column for the name.", "manca la colonna del nome."),
    "no header": ("{} columns, and no header.", "ci sono {} colonne e nessuna intestazione."),
    "names first": ("the first column looks like names, not codes.", "la prima colonna sembra di nomi, non di codici."),
    "not ipa": ("'{}' in column 3 is no IPA code.", "«{}», nella colonna 3, non è un codice IPA."),
    "no code": ("the unit has no code.", "l'unità non ha un codice."),
    "no name": ("the unit has no name.", "l'unità non ha un nome."),
    "repeated": (
        "the code '{}' is already on line {}, for another unit.",
        "il codice «{}» è già alla riga {}, per un'altra unità.",
    ),
    "too wide": (
        "{} columns, where {} are expected. Is a name missing quotes?",
        "ci sono {} colonne invece di {}. Forse un nome va messo tra virgolette.",
    ),
    "too long": ("column {} is longer than {} characters.", "la colonna {} supera i {} caratteri."),
    "number": (
        "the spreadsheet made a number of a code ({}). Format it as text.",
        "il foglio di calcolo ha trasformato un codice in un numero ({}). Formattarlo come testo.",
    ),
}
_CURED_BY_A_HEADER = ("no code column", "no name column", "no header", "names first", "not ipa")


class BadCsv(ValueError):
    """Its text is English; `italian` says the same."""

    def __init__(self, line: int | None, cause: str, *values: object) -> None:
        english, self.italian = (
            (f"{word} {line}: " if line else "")
            + text.format(*values)
            + (advice if cause in _CURED_BY_A_HEADER else "")
            for word, text, advice in zip(("Line", "Riga"), _CAUSES[cause], _HEADER, strict=True)
        )
        super().__init__(english)
