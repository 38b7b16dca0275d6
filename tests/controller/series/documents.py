"""Price documents in ENTSO-E's form, with invented values."""


def time_series(start, end, points, curve="A03", resolution="PT60M", more=""):
    """`points` gives the price at each position."""
    listed = "".join(
        f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
        for position, price in points.items()
    )
    return (
        f"<TimeSeries><in_Domain.mRID>10YXX</in_Domain.mRID>{more}<currency_Unit.name>EUR</currency_Unit.name>"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>{curve}</curveType>"
        f"<Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
        f"<resolution>{resolution}</resolution>{listed}</Period></TimeSeries>"
    )


def publication(*series):
    namespace = "urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3"
    root = f'<Publication_MarketDocument xmlns="{namespace}">{"".join(series)}</Publication_MarketDocument>'
    return f'<?xml version="1.0" encoding="utf-8"?>\n{root}'
