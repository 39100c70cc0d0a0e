"""The published work that a study's methods come from."""

from enum import Enum


class Work(Enum):
    """Each work as it is cited in a sentence, and as it stands in the list of references."""

    INTERACTIONS = (
        "Blackwell and Olson (2022)",
        "Blackwell, M. and Olson, M. P. (2022). Reducing model misspecification and bias in the "
        "estimation of interactions. Political Analysis, 30(4), 495–514.",
    )
    EVENTS = (
        "Callaway and Sant'Anna (2021)",
        "Callaway, B. and Sant'Anna, P. H. C. (2021). Difference-in-differences with multiple time "
        "periods. Journal of Econometrics, 225(2), 200–230.",
    )
    CHAMBERLAIN = (
        "Chamberlain (1992)",
        "Chamberlain, G. (1992). Efficiency bounds for semiparametric regression. Econometrica, "
        "60(3), 567–596.",
    )
    JACKKNIFE = (
        "Dhaene and Jochmans (2015)",
        "Dhaene, G. and Jochmans, K. (2015). Split-panel jackknife estimation of fixed-effect "
        "models. Review of Economic Studies, 82(3), 991–1030.",
    )
    VARIANCE = (
        "Harvey (1976)",
        "Harvey, A. C. (1976). Estimating regression models with multiplicative "
        "heteroscedasticity. Econometrica, 44(3), 461–465.",
    )
    LIU = (
        "Liu (2026)",
        "Liu, X. (2026). A quantile-based nonadditive fixed effects model. Econometric Reviews. "
        "doi:10.1080/07474938.2025.2587645",
    )
    RANKS = (
        "Mogstad, Romano, Shaikh and Wilhelm (2024)",
        "Mogstad, M., Romano, J. P., Shaikh, A. M. and Wilhelm, D. (2024). Inference for ranks "
        "with applications to mobility across neighbourhoods and academic achievement across "
        "countries. Review of Economic Studies, 91(1), 476–518.",
    )
    CD = (
        "Pesaran (2004)",
        "Pesaran, M. H. (2004). General diagnostic tests for cross section dependence in panels. "
        "CESifo Working Paper 1229.",
    )
    CCE = (
        "Pesaran (2006)",
        "Pesaran, M. H. (2006). Estimation and inference in large heterogeneous panels with a "
        "multifactor error structure. Econometrica, 74(4), 967–1012.",
    )
    MEAN_GROUP = (
        "Pesaran and Smith (1995)",
        "Pesaran, M. H. and Smith, R. (1995). Estimating long-run relationships from dynamic "
        "heterogeneous panels. Journal of Econometrics, 68(1), 79–113.",
    )
    EQUAL_SLOPES = (
        "Pesaran and Yamagata (2008)",
        "Pesaran, M. H. and Yamagata, T. (2008). Testing slope homogeneity in large panels. "
        "Journal of Econometrics, 142(1), 50–93.",
    )

    def __init__(self, cited: str, reference: str) -> None:
        self.cited, self.reference = cited, reference
