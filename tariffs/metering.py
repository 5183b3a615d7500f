"""The rules by which export is billed."""

from typing import Literal

Metering = Literal[
    "instant",
    "net_billing",
    "net_metering",
    "net_metering_kwh",
    "net_metering_money",
    "buy_all_sell_all",
    "yearly_netting",
]

RULES: dict[str, str] = {
    "instant": "net billing without carry-over: it is paid at the export price at once",
    "net_billing": "net billing with carry-over: it earns credit at the export price",
    "net_metering": "net metering: it earns credit at the import price",
    "net_metering_kwh": (
        "net metering in kWh: it offsets import in the same period, and a surplus rolls over"
    ),
    "net_metering_money": (
        "net metering with money credits: a period's monthly surplus earns the export price"
    ),
    "buy_all_sell_all": (
        "buy all, sell all: the PV is sold on a meter of its own, and the home buys all that it "
        "uses"
    ),
    "yearly_netting": (
        "yearly netting: it offsets the year's import, and a surplus earns the export price"
    ),
}
"""Each rule in words, to follow "Export is billed by"."""

BY_PERIOD = ("net_metering_kwh", "net_metering_money")
"""The rules that net each period's kWh over a month."""

NETTED = ("net_metering", *BY_PERIOD, "yearly_netting")
"""The rules under which the meter runs backwards."""

CARRIES_MONEY = ("net_billing", "net_metering", "net_metering_money")
"""The rules under which credit passes from month to month as money."""
