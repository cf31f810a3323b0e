//! The macro's OPTIONS, which are those of PROC NLMIXED.

use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::wording::{list, quoted};
use jointfit_core::model::{Fitting, Technique};
use jointfit_read::sas::{bracketed, leading_name};

pub fn options(text: &str, messages: &mut Findings) -> Result<Fitting> {
    // A shell may pass on the %str(…) of a SAS program.
    let text = text.trim().to_uppercase();
    let function = text.strip_prefix('%').map(leading_name);
    let inside = function.and_then(|name| bracketed(&text[1 + name.len()..]));
    let spaced = inside.unwrap_or(&text).replace('=', " = ");
    let mut words = spaced
        .split(|c: char| c.is_whitespace() || c == ',')
        .filter(|word| !word.is_empty())
        .peekable();
    let (mut fitting, mut ignored) = (Fitting::default(), Vec::new());
    while let Some(name) = words.next() {
        let equals = words.next_if_eq(&"=");
        let value = equals.and_then(|_| words.next()).unwrap_or_default();
        let number = |is_valid: fn(f64) -> bool, expected: &str| {
            // GCONV=r[n] asks for n successive iterations, which a Newton finish makes needless.
            let parsed = value.split('[').next().and_then(|text| text.parse().ok());
            let parsed = parsed.filter(|&number: &f64| number.is_finite() && is_valid(number));
            parsed.ok_or_else(|| input!("OPTIONS: {name} is {}. Use {expected}.", quoted(value)))
        };
        // As in SAS, a bound of 0 switches its test off.
        let bound = || {
            number(|r| r >= 0.0, "a number that is not negative")
                .map(|r| Some(r).filter(|&r| r > 0.0))
        };
        match name {
            "QPOINTS" => {
                let is_valid = |n: f64| n.fract() == 0.0 && (1.0..=78.0).contains(&n);
                let points = number(is_valid, "a whole number from 1 to 78")?;
                fitting.optimizer.least_points = points as usize;
                messages.note(format!(
                    "QPOINTS={value} is taken as the fewest nodes on each axis. More are used \
                     where the log-likelihood needs them."
                ));
            }
            "TECH" | "TECHNIQUE" => fitting.optimizer.technique = technique(value, messages)?,
            "MAXITER" | "MAXIT" => {
                let is_valid = |n: f64| n.fract() == 0.0 && (0.0..=1e6).contains(&n);
                let iterations = number(is_valid, "a whole number up to 1000000")?;
                fitting.optimizer.iterations = iterations as u64;
            }
            "GCONV" | "GTOL" => fitting.relative_gradient = bound()?,
            "ABSGCONV" | "ABSGTOL" => fitting.absolute_gradient = bound()?,
            "ALPHA" => {
                let is_valid = |alpha: f64| (1e-8..1.0).contains(&alpha);
                fitting.alpha = number(is_valid, "a number between 0 and 1")?;
            }
            "DF" => fitting.df = Some(number(|df| (1.0..=1e15).contains(&df), "a number from 1")?),
            _ => ignored.push(name),
        }
    }
    if !ignored.is_empty() {
        messages.warn(format!(
            "OPTIONS: {} had no effect. Only QPOINTS, TECH, MAXITER, GCONV, ABSGCONV, ALPHA and DF \
             do.",
            list(ignored, 20)
        ));
    }
    Ok(fitting)
}

fn technique(name: &str, messages: &mut Findings) -> Result<Technique> {
    let (technique, nearest) = match name {
        "TRUREG" | "TR" => (Technique::Newton, None),
        "QUANEW" | "QN" => (Technique::QuasiNewton, None),
        "CONGRA" | "CG" => (Technique::ConjugateGradient, None),
        "NEWRAP" | "NRA" | "NRRIDG" | "NRR" => (Technique::Newton, Some("TRUREG")),
        "DBLDOG" | "DD" | "NMSIMP" | "NMS" => (Technique::QuasiNewton, Some("QUANEW")),
        _ => {
            return Err(input!(
                "OPTIONS: TECH is {}. Use TRUREG, QUANEW, CONGRA, NEWRAP, NRRIDG, DBLDOG or \
                 NMSIMP.",
                quoted(name)
            ));
        }
    };
    if let Some(nearest) = nearest {
        messages.note(format!(
            "jointfit has no TECH={name}, and uses the nearest, {nearest}."
        ));
    }
    Ok(technique)
}
