"""The report of a trained surrogate."""

from hybrid.reports import search
from hybrid.reports.page import Fact, Listing, Page, Record, Section, Tone, file_name, number, words

_MEASURES = {
    "level_error": "Error of levels",
    "cost_error_percent": "Error of cost (%)",
    "rank_correlation": "Rank correlation",
    "precision": "Precision of feasibility",
    "recall": "Recall of feasibility",
}


def training_page(record: Record) -> Page:
    quality, unit = record["quality"], (record.get("units") or {}).get("level", "")
    own, rival = quality.get("surrogate") or {}, quality.get("baseline") or {}
    names = {key: _MEASURES.get(key, words(key)) for key in own}
    if unit and "level_error" in names:
        names["level_error"] += f" ({unit})"
    rows = [
        [name, number(own[key], digits=3), number(rival.get(key), digits=3)]
        for key, name in names.items()
        if not isinstance(own[key], list | dict | str)
    ]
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
