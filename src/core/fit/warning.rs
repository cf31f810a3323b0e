//! What a reader must know about a fit that did not fail.

use jointfit_base::code::Code;
use jointfit_base::finding::Finding;

/// The words of a fit's warning.
pub fn warning(code: Code) -> Finding {
    let (statement, advice) = match code {
        Code::Leak => (
            "TMAXI makes the hazard depend on the subject's own outcome, which inflates ΔAIC even \
             for a marker unrelated to survival.",
            "Judge it by the net ΔAIC and the verdict, which a job with a grid gives.",
        ),
        Code::SingularOmega => (
            "The random effects' covariance matrix Ω is singular, so the tests and limits for its \
             elements do not hold.",
            "",
        ),
        Code::SingularEffects => (
            "The random effects' covariance matrix Ω is singular, so their coefficients and the \
             baseline cannot be estimated one by one. The fit statistics hold.",
            "",
        ),
        Code::Frailty => (
            "A random effect that the visits say little about acts as a frailty, so ΔAIC may \
             reflect the shape of the baseline hazard more than the marker.",
            "",
        ),
        Code::SecondMaximum => (
            "The likelihood has a second, higher maximum, at which a random effect acts as a \
             frailty. The maximum nearest the two-stage fit is reported.",
            "",
        ),
        Code::Quadrature => (
            "The quadrature did not reach its usual accuracy; see the integration error.",
            "",
        ),
        Code::Unsettled => (
            "On a finer quadrature rule an estimate or a standard error still moves by more than \
             1% of a standard error, so the tests and limits are approximate.",
            "",
        ),
        Code::Laplace => (
            "The Laplace approximation is less accurate than quadrature; see the integration \
             error.",
            "",
        ),
        Code::Gradient => (
            "The gradient does not meet GCONV or ABSGCONV. It cannot where Ω is singular or the \
             bound is below rounding error.",
            "",
        ),
        Code::CurveNotFinite => (
            "A fitted curve or its limits could not be computed, so a figure or a table of this \
             fit is incomplete.",
            "Check its estimates for extreme values.",
        ),
        _ => ("", ""),
    };
    Finding::warning(statement)
        .with_advice(advice)
        .with_code(code)
}
