"""The report of a trained surrogate."""

from hybrid.reports import search
from hybrid.reports.page import Fact, Listing, Page, Record, Section, Tone, file_name, number

_MEASURES = {
    "level_error": "Level error ({level})",
    "cost_error_percent": "Cost error (%)",
    "rank_correlation": "Rank correlation",
    "precision": "Precision of feasibility",
    "recall": "Recall of feasibility",
}


def quality_rows(record: Record) -> list[list[str]]:
    """Each measure's name, the surrogate's figure and scikit-learn's."""
    own, rival = (record["quality"].get(model, {}) for model in ("surrogate", "baseline"))
    return [
        [name.format(**record["units"]), *(number(of.get(key), digits=4) for of in (own, rival))]
        for key, name in _MEASURES.items()
        if key in own
    ]


def training_page(record: Record) -> Page:
    rows = quality_rows(record)
    facts = [Fact(name, value, f"scikit-learn: {other}") for name, value, other in rows[:3]]
    facts.append(
        Fact("Simulations", f"{record['simulations']:,}", f"{record['held_out']} held out")
    )
    verdict = "A trained model. Its figures are predictions: whatif verifies each plan in EPANET."
    tone: Tone = "plain"
    if record.get("stop_reason") == "interrupted":
        verdict, tone = "Training was interrupted. The same command with --resume goes on.", "bad"
    errors = Listing(
        "On whole simulations that neither model learnt from.",
        ["Measure", "Surrogate", "scikit-learn baseline"],
        rows,
    )
    sections = [
        Section("Quality", [errors]),
        search.search_section(record),
        search.settings_section(record, ("trained_range", *search.RUN_KEYS)),
    ]
    subject = file_name(record.get("network"))
    return Page("Surrogate model", subject, verdict, tone, facts, search.remarks(record), sections)
