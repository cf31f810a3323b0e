//! The choice of each marker's fit, its verdict and its rank. It comes before every other topic,
//! since it decides which fits they get.
pub mod bootstrap;
pub mod calibration;
pub mod chance;
pub mod evidence;
pub mod nesting;
pub mod ranked;
pub mod replicate;
pub mod replicate_stage;
pub mod standing;
pub mod test_stages;
