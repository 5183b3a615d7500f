"""The ageing of `li_ion`, after Zhu and others (2013), whose equation numbers are used here."""

import math

from homewatt.devices.batteries.ageing.fade import REFERENCE_C, ZERO_C_IN_KELVIN, Fade, Use
from homewatt.devices.batteries.ageing.stated_lives import COLDEST_C

# The constants of Millner's model.
_K_CO = 3.66e-5  # the damage of one full cycle at 25 °C
_K_EX = 0.717  # for the swing of the state of charge
_K_SOC = 0.916  # for its mean
_T_FACT = 0.0693  # for the temperature, per K


class LiIonAgeing:
    """The larger of a calendar loss and a cycling loss (Eq 35).

    Below 15 °C, cells age as at 15 °C.
    """

    def advance(self, fade: Fade, use: Use) -> Fade:
        use = use._replace(temperature_c=max(use.temperature_c, COLDEST_C))
        # The loss goes on from the age at which this temperature would have brought it about.
        age_days = fade.days
        if fade.calendar != self.calendar_loss(age_days, use.temperature_c):
            age_days = self.calendar_days(fade.calendar, use.temperature_c)
        calendar = self.calendar_loss(age_days + use.days, use.temperature_c)
        cycling = fade.cycling + self.damage(use) * (1 - fade.cycling)
        return Fade(fade.days + use.days, max(calendar, fade.calendar), cycling)

    def calendar_days(self, loss: float, temperature_c: float) -> float:
        """The days in which time alone costs this share of the capacity.

        This is Eq 34, for the loss L in percent and the temperature T in kelvin:

            days = a L² + b L,   a = exp(4661 / T − 14),   b = exp(4437 / T − 11.6)
        """
        a, b = _calendar_terms(temperature_c)
        loss_percent = 100 * loss
        return a * loss_percent**2 + b * loss_percent

    def calendar_loss(self, days: float, temperature_c: float) -> float:
        """The share of the capacity that time alone costs: the inverse of `calendar_days`."""
        a, b = _calendar_terms(temperature_c)
        loss_percent = 2 * days / (b + math.sqrt(b * b + 4 * a * days))
        return loss_percent / 100

    def damage(self, use: Use) -> float:
        """The share of the remaining capacity that this use costs, by Millner's model.

            damage = K_co × cycles
                     × exp((swing − 1) / K_ex × T_ref / T)
                     × exp(K_soc × (soc_mean − 0.5) / 0.25)
                     × exp(T_fact × (T − T_ref) × T_ref / T)
            swing  = 2 √(3 × soc_variance), which is 1 for a full, even cycle

        T is the temperature in kelvin, and T_ref is 25 °C in kelvin. Zhu and others cite the model
        without stating it: Millner (2010), "Modeling Lithium Ion Battery Degradation in Electric
        Vehicles". This form is the one that other implementations give. It has not been checked
        against the original.
        """
        kelvin_ratio = (REFERENCE_C + ZERO_C_IN_KELVIN) / (use.temperature_c + ZERO_C_IN_KELVIN)
        swing = 2 * math.sqrt(3 * use.soc_variance)
        swing_factor = math.exp((swing - 1) / _K_EX * kelvin_ratio)
        soc_factor = math.exp(_K_SOC * (use.soc_mean - 0.5) / 0.25)
        heat_factor = math.exp(_T_FACT * (use.temperature_c - REFERENCE_C) * kelvin_ratio)
        return _K_CO * use.cycles * swing_factor * soc_factor * heat_factor


def _calendar_terms(temperature_c: float) -> tuple[float, float]:
    """The a and the b of Eq 34."""
    kelvin = temperature_c + ZERO_C_IN_KELVIN
    return math.exp(4661 / kelvin - 14), math.exp(4437 / kelvin - 11.6)
