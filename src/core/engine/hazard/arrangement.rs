//! The coefficients that the engine works with, for all causes together.
//!
//! Cause k adds path(t)′cₖ to its log hazard, where cₖ = Σₗ αₖₗ·(Aₗb + Bₗβ + kₗ). The integral runs
//! over one of two things, whichever is shorter:
//!
//! - every cause's own latent elements of cₖ. With one cause it is always these.
//! - the distinct linear forms in b from which all links are made, such as the intercept and the
//!   slope of one marker. Link l is then aₗ(t)′u for a known aₗ, and the integrand itself
//!   multiplies it by αₖₗ. Such a link is *scaled*.
//!
//! Measurements without a closed form need their marker's random effects themselves. So those come
//! first in u, and the links to them are scaled. The other markers add their own effects or each
//! cause's elements, whichever is shorter.

use super::load::{LinkSet, Load, Source, is_random};
use jointfit_base::collections::{distinct, place_in};

/// The most dimensions of the tensor rule. Above it, only a model with such measurements has scaled
/// links.
pub const MOST_SHARED: usize = 4;

/// The most effects that go on Sobol points as they are. The work grows as the fourth power of
/// their number.
const MOST_EFFECTS: usize = 16;

/// The coefficients are the latent ones, the known ones, the α of each scaled link, and then the
/// parameters of the measurements without a closed form.
#[derive(Default)]
pub struct Arrangement {
    pub latent: usize,
    pub known: usize,
    pub scaled: usize,
    pub measured: usize,
    /// Each link's loads on those coefficients.
    pub loads: Vec<Vec<Load>>,
    /// The loads that make the shared forms and those parameters. No α multiplies them.
    pub shared: Vec<Load>,
    /// For each cause, what the elements of the path multiply.
    roles: Vec<Vec<(usize, Role)>>,
}

#[derive(Clone, Copy)]
pub enum Role {
    Latent(usize),
    Known(usize),
    /// The element adds to that of aₗ(t) for one form.
    Scaled {
        link: usize,
        form: usize,
        weight: f64,
        factor: Option<usize>,
    },
}

/// Some loads of a link on one element, as a multiple of a shared form.
struct Share {
    element: usize,
    form: usize,
    weight: f64,
    factor: Option<usize>,
}

/// The shared forms, and what each link has of them and beside them.
#[derive(Default)]
struct Forms {
    forms: Vec<Vec<Load>>,
    links: Vec<(Vec<Share>, Vec<Load>)>,
}

impl Arrangement {
    pub(super) fn new(links: &LinkSet<'_>) -> Self {
        let causes = 1 + links.terms.iter().map(|link| link.cause).max().unwrap_or(0);
        let mut own = Self {
            roles: vec![Vec::new(); causes],
            ..Self::default()
        };
        if !links.integrated.parameters.is_empty() {
            own.integrate(links);
            return own;
        }
        let may_share = causes > 1 && links.may_share;
        let candidates = [true, false].into_iter().filter(|_| may_share);
        let shortest = candidates
            .map(|with_means| Forms::new(links, with_means))
            .min_by_key(|own| own.forms.len());
        match shortest
            .filter(|own| own.forms.len() < causes * links.latent && own.forms.len() <= MOST_SHARED)
        {
            Some(forms) => own.share(links, forms),
            None => own.keep_apart(links),
        }
        own
    }

    pub fn width(&self) -> usize {
        self.latent + self.known + self.scaled + self.measured
    }

    pub fn roles(&self, cause: usize) -> &[(usize, Role)] {
        self.roles.get(cause).map_or(&[], Vec::as_slice)
    }

    /// Every load with its coefficient.
    #[inline(always)]
    pub fn weighted<'s>(&'s self, alpha: &'s [f64]) -> impl Iterator<Item = (&'s Load, f64)> {
        let links = self.loads.iter().zip(alpha);
        let of_links =
            links.flat_map(|(loads, &alpha)| loads.iter().map(move |load| (load, alpha)));
        of_links.chain(self.shared.iter().map(|load| (load, 1.0)))
    }

    fn keep_apart(&mut self, links: &LinkSet<'_>) {
        self.latent = self.roles.len() * links.latent;
        for (cause, roles) in self.roles.iter_mut().enumerate() {
            let role = |element: usize| (element, Role::Latent(cause * links.latent + element));
            roles.extend((0..links.latent).map(role));
        }
        let mut known = Vec::new();
        for link in links.terms {
            let place = |load: &Load| {
                let element = match load.element < links.latent {
                    true => link.cause * links.latent + load.element,
                    false => self.latent + place_in(&mut known, (link.cause, load.element)),
                };
                Load { element, ..*load }
            };
            self.loads.push(link.loads.iter().map(place).collect());
        }
        self.add_known(known);
    }

    fn share(
        &mut self,
        links: &LinkSet<'_>,
        Forms {
            forms,
            links: parts,
        }: Forms,
    ) {
        self.latent = forms.len();
        for (element, loads) in forms.into_iter().enumerate() {
            self.shared
                .extend(loads.into_iter().map(|load| Load { element, ..load }));
        }
        let mut known = Vec::new();
        for (link, (_, rest)) in links.terms.iter().zip(&parts) {
            let place = |load: &Load| Load {
                element: self.latent + place_in(&mut known, (link.cause, load.element)),
                ..*load
            };
            self.loads.push(rest.iter().map(place).collect());
        }
        self.add_known(known);
        self.add_scaled(links, parts.into_iter().map(|(shares, _)| shares));
    }

    fn integrate(&mut self, links: &LinkSet<'_>) {
        let effect = |load: &Load| match load.source {
            Source::Random(effect) => Some(effect),
            _ => None,
        };
        let mut forms = links.integrated.effects.clone();
        let is_other = |load: &&Load| effect(load).is_some_and(|own| !forms.contains(&own));
        let others = Vec::from_iter(
            links
                .terms
                .iter()
                .flat_map(|link| &link.loads)
                .filter(is_other),
        );
        let effects = distinct(others.iter().copied().filter_map(effect));
        let mut projected = distinct(others.iter().map(|load| load.element));
        let (with_effects, with_elements) = (
            forms.len() + effects.len(),
            forms.len() + self.roles.len() * projected.len(),
        );
        // Sobol points serve an element poorly where its links are near 0, so there effects are
        // worth more dimensions.
        if with_effects <= with_elements
            || (with_elements > MOST_SHARED && with_effects <= MOST_EFFECTS)
        {
            forms.extend(effects);
            projected.clear();
        }
        let latent = |cause: usize, place: usize| forms.len() + cause * projected.len() + place;
        self.latent = latent(self.roles.len(), 0);
        for (cause, roles) in self.roles.iter_mut().enumerate() {
            let role =
                |(place, &element): (usize, &usize)| (element, Role::Latent(latent(cause, place)));
            roles.extend(projected.iter().enumerate().map(role));
        }
        let form = |load: &Load| forms.iter().position(|&own| Some(own) == effect(load));
        let (mut known, mut all_shares) = (Vec::new(), Vec::new());
        for link in links.terms {
            let is_projected = link
                .loads
                .iter()
                .any(|load| is_random(load) && form(load).is_none());
            let (shares, rest) = (
                all_shares.push_mut(Vec::new()),
                self.loads.push_mut(Vec::new()),
            );
            for load @ &Load {
                element,
                weight,
                factor,
                ..
            } in &link.loads
            {
                let place = projected
                    .iter()
                    .position(|&own| is_projected && own == element);
                match (form(load), place) {
                    (Some(form), _) => shares.push(Share {
                        element,
                        form,
                        weight,
                        factor,
                    }),
                    (_, Some(place)) => rest.push(Load {
                        element: latent(link.cause, place),
                        ..*load
                    }),
                    _ => rest.push(Load {
                        element: self.latent + place_in(&mut known, (link.cause, element)),
                        ..*load
                    }),
                }
            }
        }
        self.add_known(known);
        self.add_scaled(links, all_shares.into_iter());
        let of_effects = (0..).zip(forms.into_iter().map(Source::Random));
        let of_parameters = (self.width()..).zip(
            links
                .integrated
                .parameters
                .iter()
                .copied()
                .map(Source::Fixed),
        );
        self.shared.extend(
            of_effects
                .chain(of_parameters)
                .map(|(element, source)| Load::plain(element, source, 1.0)),
        );
        self.measured = links.integrated.parameters.len();
    }

    /// From each link's shares.
    fn add_scaled(&mut self, links: &LinkSet<'_>, shares: impl Iterator<Item = Vec<Share>>) {
        for (place, shares) in shares.enumerate().filter(|(_, own)| !own.is_empty()) {
            for Share {
                element,
                form,
                weight,
                factor,
            } in shares
            {
                let role = Role::Scaled {
                    link: self.scaled,
                    form,
                    weight,
                    factor,
                };
                self.roles[links.terms[place].cause].push((element, role));
            }
            let own = Load::plain(self.width(), Source::One, 1.0);
            self.loads[place].push(own);
            self.scaled += 1;
        }
    }

    /// From each one's cause and element.
    fn add_known(&mut self, known: Vec<(usize, usize)>) {
        self.known = known.len();
        for (place, (cause, element)) in known.into_iter().enumerate() {
            self.roles[cause].push((element, Role::Known(place)));
        }
    }
}

impl Forms {
    /// `with_means`, a form is all that a link puts on one element. Without, it is one random
    /// effect, and the rest is known.
    fn new(links: &LinkSet<'_>, with_means: bool) -> Self {
        let mut own = Self::default();
        for link in links.terms {
            let mut loads = link.loads.clone();
            loads.sort_by_key(|load| load.element);
            let (mut shares, mut rest) = (Vec::new(), Vec::new());
            for group in loads.chunk_by(|a, b| with_means && a.element == b.element) {
                match group.iter().find(|load| is_random(load)) {
                    Some(first) => shares.push(own.add(group, first.weight)),
                    None => rest.extend_from_slice(group),
                }
            }
            own.links.push((shares, rest));
        }
        own
    }

    fn add(&mut self, loads: &[Load], weight: f64) -> Share {
        let unit = |load: &Load| Load {
            weight: load.weight / weight,
            ..*load
        };
        let form = Vec::from_iter(loads.iter().map(unit));
        let is_same = |a: &Load, b: &Load| {
            (a.source, a.factor) == (b.source, b.factor)
                && (a.weight - b.weight).abs() <= 1e-12 * a.weight.abs()
        };
        let is_it = |other: &Vec<Load>| {
            other.len() == form.len() && form.iter().all(|a| other.iter().any(|b| is_same(a, b)))
        };
        let place = self
            .forms
            .iter()
            .position(is_it)
            .unwrap_or(self.forms.len());
        if place == self.forms.len() {
            self.forms.push(form);
        }
        Share {
            element: loads[0].element,
            form: place,
            weight,
            factor: None,
        }
    }
}
