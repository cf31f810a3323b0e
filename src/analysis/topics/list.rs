//! The one list of the topics, in the order in which they are computed and reported.

/// Gives a macro each topic's key, the type of its settings, and the type that it saves.
///
/// The key names its section of the job, its field of `results.json` and its folder here. The two
/// types stand in that folder's `settings.rs` and `saved.rs`.
macro_rules! with_topics {
    ($declare:ident) => {
        $declare! {
            primary: Primary => PrimaryResults,
            mmrm: Mmrms => MmrmResults,
            sensitivity: Sensitivity => SensitivityResults,
            panel: Panel => PanelResults,
            cross_validation: CrossValidation => CrossValidationResults,
            treatment: Treatment => TreatmentResults,
            forecast: Forecast => ForecastResults,
            subgroups: Subgroups => SubgroupResults,
            diagnostics: Diagnostics => AllChecks,
        }
    };
}
pub(crate) use with_topics;
