//! Polynomial interpolation on an interval, through Chebyshev's nodes of the first kind.

pub struct Chebyshev {
    /// Their times and barycentric weights.
    nodes: Vec<(f64, f64)>,
}

impl Chebyshev {
    pub fn new(start: f64, span: f64, points: usize) -> Self {
        let node = |a: usize| {
            let (sin, cos) = (std::f64::consts::PI * (a as f64 + 0.5) / points as f64).sin_cos();
            (
                start + 0.5 * span * (1.0 - cos),
                if a.is_multiple_of(2) { sin } else { -sin },
            )
        };
        Self {
            nodes: (0..points).map(node).collect(),
        }
    }

    pub fn points(&self) -> usize {
        self.nodes.len()
    }

    pub fn times(&self) -> impl Iterator<Item = f64> {
        self.nodes.iter().map(|(time, _)| *time)
    }

    /// Each node's Lagrange polynomial at a time, by the barycentric formula.
    #[inline(always)]
    pub fn lagrange(&self, time: f64, basis: &mut [f64]) {
        if let [only] = basis {
            *only = 1.0;
            return;
        }
        for (share, &(node, weight)) in basis.iter_mut().zip(&self.nodes) {
            *share = weight / if time == node { 1e-200 } else { time - node };
        }
        let scale = basis.iter().sum::<f64>().recip();
        basis.iter_mut().for_each(|share| *share *= scale);
    }
}
