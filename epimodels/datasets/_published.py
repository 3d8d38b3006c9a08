"""The publishers' files, each at a fixed commit."""

from typing import NamedTuple

ORIGIN = "https://raw.githubusercontent.com"


class File(NamedTuple):
    """`name` is what it is called once downloaded, and `path` where it is in its repository."""

    name: str
    repository: str
    commit: str
    path: str
    sha256: str

    @property
    def url(self) -> str:
        return f"{ORIGIN}/{self.repository}/{self.commit}/{self.path}"


UK = File(
    "sample_data_UK.csv",
    "Kerr93/DARt",
    "711f562f37ad1257348684bfbae11991959883db",
    "data/sample_data_UK.csv",
    "5482c4bf4c774d72cb338dab98140db1fd35514362023ef360607c5f34d34e51",
)
BRITISH_COLUMBIA = File(
    "bc_covid_daily_cases.csv",
    "SFU-Stat-ML/BDSSS-SEIR",
    "5047800e9d0b80d2627879a73a4a05dee2fe2d1a",
    "Data/Real%20Data/BC%20COVID%20CASES%20-%20Daily%20Cases.csv",
    "01e95785ffc32b551bb705f1731be77fce9eb56f2bd98e942bf1dce53a3f104a",
)
IRELAND = File(
    "COVID-19_HPSC_Detailed_Statistics_Profile.csv",
    "Dhorasso/smc2-seir-model",
    "2dd1f828ffc6b3615b3ad2bc66aea293805e8fe3",
    "COVID-19_HPSC_Detailed_Statistics_Profile.csv",
    "95eadc0bb2a41881bf626a70c9b5f852f1fcf57038d0ddc1894cf619d92a72f4",
)
US_STATES = File(
    "USstates_model_input.Rdata",
    "shuangj00/BayesSMILES",
    "c8479af28ab73020ec1a2ba8430f3e079107c88d",
    "Data/USstates_model_input.Rdata",
    "c8cb1f4fd43d7163180cefebc91ce617c7f33e1d8ca1bcd30c77b6cd05bc9bb3",
)
US_POPULATION = File(
    "state_population.Rdata",
    "shuangj00/BayesSMILES",
    "c8479af28ab73020ec1a2ba8430f3e079107c88d",
    "Data/state_population.Rdata",
    "5b02f7df125c559584bf41f884ba9e34269a167201fb81d31630591f7ddfd01e",
)
QUEBEC = File(
    "Quebec_hospital_study_data.RData",
    "Dirk-Douwes-Schultz/CMSNB124_code",
    "adf563415d7a246a43246de9f40665623f5cfaa1",
    "Quebec_hospital_study_data.RData",
    "3a936e6576983ee2a58f9360a2a795b1539b81a6cfd45e667aee1ffb5e57ea32",
)
RIO = File(
    "final_data_cleaned.Rdata",
    "Dirk-Douwes-Schultz/ZS_CMSP_code",
    "8720b2f1feb1e77b760c820bc8dab21f151f2e07",
    "final_data_cleaned.Rdata",
    "c10328b19487e5010b95df27251f73bc968dc6c2f265292f60fe579fc269b3b8",
)
FLU_1918 = File(
    "Flu1918.rda",
    "mrc-ide/EpiEstim",
    "402982637562690073884b58100c80d98b6a8538",
    "data/Flu1918.rda",
    "4316c44384d118b3dab580a79375abc707c86aa3cff1812f10a816c8b0af0e2e",
)
SARS_2003 = File(
    "SARS2003.rda",
    "mrc-ide/EpiEstim",
    "402982637562690073884b58100c80d98b6a8538",
    "data/SARS2003.rda",
    "31336aac3cf09b919888e6e0f8a201ad8f07ed5a3b6f55016ec13ec7289d453c",
)
WUHAN = File(
    "Covid19CasesWH.csv",
    "chaolongwang/SAPHIRE",
    "176e61c731f0c5f63aba689c7eac197e022a0126",
    "data/Covid19CasesWH.csv",
    "792f38a249cf5655aa87320ad288a6fbb88c2ad53d0421714d69979237d945f5",
)
FLUSIGHT = File(
    "target-hospital-admissions.csv",
    "cdcepi/FluSight-forecast-hub",
    "e41fb0c731be1af495a18ad7326a36f464e10791",
    "target-data/target-hospital-admissions.csv",
    "9c5ac24ec32502a2b4c3ede09aa876b7c8ddfa2bb0a3956d04fbc338b0ee4413",
)
ALL = (
    UK,
    BRITISH_COLUMBIA,
    IRELAND,
    US_STATES,
    US_POPULATION,
    QUEBEC,
    RIO,
    FLU_1918,
    SARS_2003,
    WUHAN,
    FLUSIGHT,
)
