"""The sentences that describe a spread model, made from its figures whenever it is shown."""

NO_EVIDENCE = (
    "The rate is not calibrated. There is no usable trade or quote, so the values are the published model's, "
    "on reported curves with no collection lag."
)
