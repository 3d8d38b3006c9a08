"""Every data set, with its credit and quirks."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from epimodels.datasets import _published, _simulated, _tidy
from epimodels.datasets._published import File


@dataclass(frozen=True, repr=False)
class DataSet:
    """What to know before using a data set.

    Attributes
    ----------
    contents, credit, licence, quirks
        As sentences. Where no licence is stated, do not assume that you may pass the data on.
    """

    contents: str
    make: Callable[..., pd.DataFrame]
    files: tuple[File, ...]
    credit: str
    quirks: str = ""
    licence: str = "None is stated."

    def __repr__(self) -> str:
        facts = {"Quirks": self.quirks, "Credit": self.credit, "Licence": self.licence}
        lines = [self.contents, *(f"{label}: {text}" for label, text in facts.items() if text)]
        sources = [f"Source: https://github.com/{file.repository}" for file in self.files]
        return "\n".join(
            textwrap.fill(line, 88, subsequent_indent="  ") for line in lines + sources
        )


def _beside(
    main: DataSet, contents: str, make: Callable[..., pd.DataFrame], quirks: str
) -> DataSet:
    """Another table from the same file."""
    return replace(main, contents=contents, make=make, quirks=quirks)


def _example(contents: str, make: Callable[[], pd.DataFrame], truth: str) -> DataSet:
    return DataSet(contents, make, (), "Simulated by epimodels.", truth, "MIT.")


_BRITISH_COLUMBIA = DataSet(
    "New and active COVID-19 cases in British Columbia by day, January 2020 to January 2023.",
    _tidy.british_columbia,
    (_published.BRITISH_COLUMBIA,),
    "The BC Centre for Disease Control, as compiled by James, M'Gonigle, Ao and Otto.",
    "Before 2020-03-03 most dates have no row. Active cases are missing on days without a report "
    "and stop on 2022-02-09; new cases stop on 2022-04-05. Notes in place of a count are missing.",
)
_US_STATES = DataSet(
    "Running totals of confirmed COVID-19 cases in 50 US areas, 2020-03-22 to 2020-07-19.",
    _tidy.us_states,
    (_published.US_STATES,),
    "Johns Hopkins University's CSSE, as prepared by Jiang, Zhou, Zhan and Li.",
    "The District of Columbia is in and Rhode Island is not. A total falls 16 times.",
    "None is stated; the CSSE's own data are CC BY 4.0.",
)
_QUEBEC = DataSet(
    "Weekly COVID-19 admissions to 30 hospitals in Quebec, March 2020 to May 2022.",
    _tidy.quebec,
    (_published.QUEBEC,),
    "Douwes-Schultz, Schmidt, Shen and Buckeridge.",
    "Weeks are dated by a Monday, and the hospitals have no names. `mobility` already lags by "
    "three weeks, and the paper lags it by one more. One count in six is zero.",
)
_RIO = DataSet(
    "Monthly dengue cases in 160 districts of Rio de Janeiro, 2011 to 2017.",
    _tidy.rio,
    (_published.RIO,),
    "Douwes-Schultz and Schmidt.",
    "Over a quarter of the counts are zero, and three districts never have a case. The source "
    "gives no year for its last twelve months, which we take to be 2017.",
)
_FLU = DataSet(
    "Influenza onsets in Baltimore in 1918, over 92 days.",
    _tidy.onsets,
    (_published.FLU_1918,),
    "Frost and Sydenstricker (1919), by way of the EpiEstim package.",
    "The days have numbers and no dates.",
    "EpiEstim is under the GPL, version 2 or later.",
)
_SARS = replace(
    _FLU,
    contents="SARS onsets in Hong Kong in 2003, over 107 days.",
    files=(_published.SARS_2003,),
    credit="Cori and others (2009), by way of the EpiEstim package.",
)

CATALOGUE = {
    "uk_daily": DataSet(
        "COVID-19 cases in the UK by date of publication, 2020-02-24 to 2021-03-22.",
        _tidy.uk,
        (_published.UK,),
        "The UK government's dashboard, by way of Yang and others' DARt.",
        "These are DARt's sample data; its paper fits January to August 2021.",
        "The repository is under the MIT licence.",
    ),
    "wuhan_onsets": DataSet(
        "Confirmed COVID-19 cases in Wuhan by date of onset, 2019-12-08 to 2020-03-08.",
        _tidy.wuhan,
        (_published.WUHAN,),
        "Hao and others (2020); see also Pan and others (2020).",
        "2020-02-01 has a spike of 2,125 cases. The last days are probably incomplete.",
    ),
    "ireland_daily": DataSet(
        "Reported COVID-19 cases and deaths in Ireland, 2020-02-29 to 2023-11-14.",
        _tidy.ireland,
        (_published.IRELAND,),
        "The Health Protection Surveillance Centre, by way of Temfack and Wyse.",
        "2020-03-01 has no row. From 2021-06-18, deaths come mostly once a week. The paper fits "
        "the first 365 rows, with a population of 4,965,439.",
    ),
    "bc_daily": _BRITISH_COLUMBIA,
    "bc_active_weekly": _beside(
        _BRITISH_COLUMBIA,
        "Active COVID-19 cases in British Columbia over the 95 weeks that Feng and Wang fit.",
        _tidy.british_columbia_weekly,
        "A week is dated by its Monday, and 2021-10-25 has no row. The paper divides `active_sum` "
        "by a population of 5,070,000. That sum is over one to six reports, so a holiday looks "
        "like a fall; `active_mean` is the prevalence.",
    ),
    "us_states_cumulative": _US_STATES,
    "us_states_population": DataSet(
        "The populations of 49 US states and the District of Columbia, in persons.",
        _tidy.us_population,
        (_published.US_POPULATION,),
        "Jiang, Zhou, Zhan and Li.",
    ),
    "flusight_admissions": DataSet(
        "Weekly influenza admissions in 52 US areas and the nation, 2022-02-05 to 2025-05-24.",
        _tidy.flusight,
        (_published.FLUSIGHT,),
        "The CDC's National Healthcare Safety Network, by way of the FluSight forecast hub.",
        "A date is the Saturday that ends its week, and `location` is text. Leave the nation, "
        "'US', out of a pooled fit. 36 counts from May to October 2024 are missing. These are the "
        "counts as revised by May 2025, not as forecasters saw them.",
        "The repository is under the MIT licence. The hub asks to be contacted before its material "
        "is reused in a publication.",
    ),
    "quebec_admissions": _QUEBEC,
    "quebec_areas": _beside(
        _QUEBEC, "The size of each hospital.", _tidy.quebec_areas, "`standard_cap` is beds / 100."
    ),
    "quebec_neighbours": _beside(
        _QUEBEC,
        "Each hospital's five neighbours.",
        _tidy.quebec_neighbours,
        "Links are directed, and a hospital's weights do not sum to 1.",
    ),
    "rio_dengue": _RIO,
    "rio_areas": _beside(
        _RIO,
        "Each district's population and human development index.",
        _tidy.rio_areas,
        "The population is in persons, and the paper's is in thousands.",
    ),
    "rio_weather": _beside(
        _RIO,
        "The city's total rain and mean daily maximum temperature, by month.",
        _tidy.rio_weather,
        "No units are stated; they seem to be mm and °C. The paper lags both by a month.",
    ),
    "rio_neighbours": _beside(
        _RIO,
        "The districts that border each district.",
        _tidy.rio_neighbours,
        "Every link goes both ways. The island of Paquetá is linked to Centro.",
    ),
    "flu1918_baltimore": _FLU,
    "flu1918_baltimore_serial_interval": _beside(
        _FLU, "The serial interval of 1918 influenza, by day.", _tidy.serial_interval, ""
    ),
    "sars2003_hong_kong": _SARS,
    "sars2003_hong_kong_serial_interval": _beside(
        _SARS, "The serial interval of SARS, by day.", _tidy.serial_interval, ""
    ),
    "simulated_rt": _example(
        "120 days of cases as surveillance gives them, with the true R_t and infections.",
        _simulated.rt,
        "The generation time is Weibull with mean 5.0 and sd 1.9, and the delay is log-normal "
        "with mean 5.5 and sd 2.1. R_t falls from 1.4 to 0.7 on 15 February. Weekends are low, "
        "and most reports of 21 to 23 March arrive on the 24th.",
    ),
    "simulated_renewal": _example(
        "100 days of cases, with the true R_t and infections.",
        _simulated.renewal,
        "The generation time is Weibull with mean 5.0 and sd 1.9, and the delay is log-normal "
        "with mean 5.5 and sd 2.1. R_t jumps three times.",
    ),
    "simulated_stochastic_seir": _example(
        "80 days of cases among 10,000 people, with the true compartments.",
        _simulated.stochastic_seir,
        "Ten are infectious at first. The daily rates are 0.5 (transmission), 1/3 (incubation) "
        "and 0.2 (recovery), and the dispersion is 30.",
    ),
    "simulated_switching_seir": _example(
        "100 days of reported prevalence, with the true regime.",
        _simulated.switching_seir,
        "The daily rates are 0.5 (transmission), 1/3 (incubation) and 0.2 (recovery). Regime 1 "
        "has a modifier of 0.2, reporting is 0.25, and both precisions are 20,000.",
    ),
    "simulated_changepoint_sir": _example(
        "90 days of cumulative cases among a million people, with the true R0.",
        _simulated.changepoint_sir,
        "R0 is 2.5, then 0.7, then 1.6. The recovery rate is 0.1 and the dispersion is 50.",
    ),
    "simulated_coupled_outbreaks": _example(
        "100 weeks of cases in eight areas, with the true state.",
        _simulated.coupled_outbreaks,
        "An area is endemic (1) or in an outbreak (2), and never absent. Each neighbour in an "
        "outbreak adds 1.5 to the log-odds of an onset.",
    ),
    "simulated_coupled_neighbours": _example(
        "The links between those eight areas.", _simulated.coupled_neighbours, "They form a ring."
    ),
}
