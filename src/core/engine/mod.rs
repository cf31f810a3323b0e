//! The one likelihood and its maximum. Each folder imports only those before it.

pub mod mixed;

pub mod hazard;

pub mod integrate;

pub mod joint;
