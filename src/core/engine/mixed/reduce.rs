//! From the markers' measurements to the model: the engine's scale, each subject's Z′[Z X y], and
//! the other rows.

use super::process::Process;
use super::{Block, Measurements, Mixed, Rows, dot};
use crate::math::{LANES, Lanes, triangle_pairs};
use crate::model::family::levels::rough_thresholds;
use crate::model::{Covariance, Support};
use jointfit_base::summary::{Scale, mean};
use nalgebra::DMatrix;

impl Mixed {
    /// Every marker must list the same subjects.
    pub fn new(markers: &[Measurements<'_>], covariance: Covariance) -> Self {
        let subjects = markers
            .first()
            .map_or(0, |marker| marker.series.subjects().len());
        let fixed: usize = markers.iter().map(|marker| marker.terms().len()).sum();
        let random: usize = markers.iter().map(|marker| marker.random.len()).sum();
        let products = vec![Lanes::ZERO; subjects.div_ceil(LANES) * random * (random + fixed + 1)];
        let mut model = Self {
            blocks: Vec::new(),
            subjects,
            fixed,
            random,
            random_units: Vec::new(),
            origins: (0..random).collect(),
            free: Vec::new(),
            covariance,
            pairs: Vec::new(),
            rows: Vec::new(),
            processes: Vec::new(),
            products,
        };
        for marker in markers {
            model.reduce(marker);
        }
        model.with_pairs()
    }

    fn reduce(&mut self, data: &Measurements<'_>) {
        let (p, q) = (data.fixed.width(), data.random.len());
        let (first_term, first_random) = match self.blocks.last() {
            Some(last) => (last.fixed.end, last.random.end),
            None => (0, 0),
        };
        let terms = data.terms();
        let first_fixed = first_term + terms.len() - p;
        let (family, series) = (data.response.family, data.series);
        let working =
            family
                .distribution()
                .working_values(data.response, &series.value, &series.offset);
        let unscaled = Scale {
            centre: 0.0,
            spread: 1.0,
        };
        let response = match family.support() {
            Support::Real => Scale::centred(&working),
            Support::Counts => Scale {
                centre: mean(&working),
                spread: 1.0,
            },
            Support::TwoLevels | Support::Levels => unscaled,
        };
        let mut columns = vec![unscaled];
        for column in &data.fixed.columns[1..] {
            columns.push(Scale::centred(column));
        }
        let free = q - data.process.len();
        self.free.extend(first_random..first_random + free);
        if free < q {
            self.processes.push(Process {
                block: self.blocks.len(),
                first: first_random + free,
                midpoints: data.process.to_vec(),
            });
        }
        // The columns of Z, then those of X, then y.
        let apply =
            |scale: Scale, values: &[f64]| Vec::from_iter(values.iter().map(|&v| scale.apply(v)));
        let mut scaled = Vec::new();
        for (j, values) in data.random.iter().enumerate() {
            let scale = match j < free {
                true => Scale::uncentred(values),
                false => unscaled,
            };
            self.random_units.push(response.spread / scale.spread);
            scaled.push(apply(scale, values));
        }
        for (values, &scale) in data.fixed.columns.iter().zip(&columns) {
            scaled.push(apply(scale, values));
        }
        scaled.push(apply(response, &working));
        let has_scale = data.response.scale().is_some();
        let ranges = (first_term..first_fixed + p, first_random..first_random + q);
        let scale = has_scale.then(|| self.scaled_blocks().count());
        self.rows
            .extend(Rows::new(data, (&scaled[..q + p], response), ranges, scale));
        let working_products = cross_products(&scaled[q..]);
        let mut measurements = working.len();
        for row in (0..working.len()).filter(|&row| !data.has_closed_form(row)) {
            scaled.iter_mut().for_each(|column| column[row] = 0.0);
            measurements -= 1;
        }

        let width = self.random + self.fixed + 1;
        let mut places = Vec::from_iter(first_random..first_random + q);
        places.extend((0..p).map(|j| self.random + first_fixed + j));
        places.push(width - 1);
        for (subject, rows) in data.series.subjects().enumerate() {
            let (batch, lane) = (subject / LANES, subject % LANES);
            for (i, z) in scaled[..q].iter().enumerate() {
                let row = &mut self.products[(batch * self.random + first_random + i) * width..];
                for (other, &place) in scaled.iter().zip(&places) {
                    row[place].0[lane] = dot(&z[rows.clone()], &other[rows.clone()]);
                }
            }
        }
        let products = if measurements == working.len() {
            working_products.clone()
        } else {
            cross_products(&scaled[q..])
        };
        self.blocks.push(Block {
            marker: data.marker.to_owned(),
            family: data.response.family,
            terms,
            fixed: first_fixed..first_fixed + p,
            random: first_random..first_random + q,
            rough_thresholds: rough_thresholds(data.response, &series.value),
            has_scale,
            measurements,
            response,
            columns,
            bends: data.bends.clone(),
            products,
            working_products,
        });
    }
}

fn cross_products(columns: &[Vec<f64>]) -> DMatrix<f64> {
    let mut products = DMatrix::zeros(columns.len(), columns.len());
    for (i, j) in triangle_pairs(columns.len()) {
        products[(i, j)] = dot(&columns[i], &columns[j]);
    }
    products.fill_upper_triangle_with_lower_triangle();
    products
}
