import pytest

from artifact_mcp.content import question


@pytest.mark.parametrize(
    ("query", "terms"),
    [
        ("When does the chandlery close?", "chandlery close"),
        ("Wie lange ist die Frist?", "lange frist"),
        ("Quel est le prix de l'eau ?", "prix eau"),
        ("¿Cuál es el precio del agua?", "precio agua"),
        ("die casting", "die casting"),
        ("MIT licence for the son", "mit licence son"),
        ("what does the WHO say of vitamin A", "who say vitamin a"),
        ("WHAT IS THE FEE", "fee"),
        ("to be or not to be", "to be or not"),
        ("INV-17", "inv 17 inv/17"),
        ("berthOfShip", "berthofship berth ship"),
        ('the "end of term" fee', "end/of/term fee"),
        ("违约金", "违/约/金 违/约 约/金"),
        ("?!", ""),
    ],
)
def test_the_terms_of_a_question(query, terms):
    assert " ".join("/".join(term.phrase) for term in question.parse(query).terms) == terms
