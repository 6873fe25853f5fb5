"""Where a problem is mended, by its code."""

_UPLOAD = ("Upload files", "/close")
_BASIS = ("Change the basis", "/basis")
_RECORDS = ("Find the policy’s records", "/records")
_PREMIUMS = (_UPLOAD, ("Blank premiums file", "/api/templates/premiums.csv"))

LINKS: dict[str, tuple[tuple[str, str], ...]] = {
    "no_curve": (_UPLOAD, ("Blank curves file", "/api/templates/curves.csv")),
    "no_calibration": (_BASIS, _UPLOAD, ("Record a quote", "/records/quote")),
    "no_le_report": (("Record an LE report", "/records/le_report"), _UPLOAD),
    "unusable_le": (_RECORDS, _BASIS),
    "underwriter_weights": (_BASIS,),
    "unknown_carrier": (_BASIS,),
    "unknown_underwriter": (_BASIS,),
    "no_premiums": _PREMIUMS,
    "premium_gap": _PREMIUMS,
    "incomplete_terms": (_UPLOAD, ("Blank policies file", "/api/templates/policies.csv")),
    "unknown_regressor": (_UPLOAD, _BASIS),
    "implausible_spread": (_RECORDS, ("Record an override", "/records/override")),
    "claim_without_death": (("Record a death", "/records/death"), _RECORDS),
    "conflicting_events": (_RECORDS, _UPLOAD),
    "conflicting_trades": (_RECORDS, ("Record a sale", "/records/sale"), _UPLOAD),
    "excessive_override": (("Record an override", "/records/override"), _RECORDS),
    "stray_override": (_RECORDS,),
    "withdrawal": (_RECORDS, ("Batches", "/batches")),
    "templates": (("Blank templates", "/start#templates"),),
}
