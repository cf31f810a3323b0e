//! How far the Sobol points reach along one axis of a subject's posterior.
//!
//! A subject whose signs are all 0 has a posterior with a wall on one side, and the prior's tail on
//! the other. Points that follow the curvature at the mode miss that tail, and the fit then makes Ω
//! too small. So a standard normal z goes to
//!
//!   x = a·z + b·√(z² + c),
//!
//! whose slope is a − b far below the mode and a + b far above it. For a normal posterior a = 1 and
//! b = 0.

use super::frame::Frame;
use super::integrand::Integrand;
use crate::math::{Lanes, Workspace};

/// Each side is probed where a normal posterior would be so many standard deviations from its mode.
const PROBE: f64 = 2.0;
/// c, which rounds the bend between the two sides.
const ROUNDING: f64 = 0.25;

#[derive(Clone, Copy)]
pub struct Stretch {
    /// a and b.
    scale: Lanes,
    skew: Lanes,
}

impl Stretch {
    /// Leaves the integrand centred away from the mode.
    pub fn new<'w>(
        integrand: &mut impl Integrand<'w>,
        frame: &Frame<'_>,
        axis: usize,
        w: &'w Workspace,
    ) -> Self {
        let d = frame.centre.len();
        let (centre, width) = (frame.centre[axis], frame.widths[axis]);
        // How far the log posterior falls from the mode to x. A normal one falls by ½x².
        let mut fall = |x: Lanes| {
            let u = w.vector(d, |i| frame.mode[i] + frame.axes[(axis, i)] * x);
            let log_height = w.run(
                #[inline(always)]
                || integrand.centre_on(u, w.vector(d, |_| Lanes::ZERO), &mut w.zeros(d, d)),
            );
            let e = centre + width * x;
            frame.log_height - log_height + (e * e - centre * centre) * 0.5
        };
        // The points are no wider than the prior, and no narrower than the frame.
        let bounded = |slope: Lanes| Lanes::ONE.max(slope.min(width.recip()));
        let [below, above] = [-PROBE, PROBE].map(|z| {
            // The standard deviation of the normal law that falls as far by x = z·sd.
            let mut matched = |sd: Lanes| {
                let twice_the_fall = (fall(sd * z) * 2.0).max(Lanes::ZERO);
                bounded(sd * PROBE / twice_the_fall.sqrt())
            };
            let first = matched(Lanes::ONE);
            let sd = matched(first);
            // The posterior fans out beside the axis, so it is wider than this slice of it.
            bounded(sd * sd)
        });
        Self {
            scale: (above + below) * 0.5,
            skew: (above - below) * 0.5,
        }
    }

    /// x, and dx/dz.
    #[inline(always)]
    pub fn apply(self, z: Lanes) -> (Lanes, Lanes) {
        let root = (z * z + ROUNDING).sqrt();
        (
            self.scale * z + self.skew * root,
            self.scale + self.skew * z / root,
        )
    }
}
