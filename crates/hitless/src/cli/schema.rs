//! JSON schemas of what the commands print and of the files that they read, from the types that do both.

use clap::ValueEnum;
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema};

#[derive(Clone, Copy, ValueEnum)]
pub enum Name {
    Simulate,
    Check,
    Plan,
    Verify,
    Report,
    Rehearse,
    Collect,
    Apply,
    /// `apply --status`
    Status,
    Proxy,
    /// `twin routes`
    TwinRoutes,
    /// `twin what-if`
    TwinWhatIf,
    /// `twin event`
    TwinEvent,
    /// `twin status`
    TwinStatus,
    /// What any command prints when it fails
    Error,
    /// A saved plan
    PlanFile,
    /// A TOML file of outside routes
    RoutesFile,
    /// A TOML inventory
    InventoryFile,
    /// One line of a journal
    JournalFile,
    /// The site.toml of a twin
    SiteFile,
}

fn printed<T: JsonSchema>() -> Schema {
    SchemaSettings::default().for_serialize().into_generator().into_root_schema_for::<T>()
}

impl Name {
    pub fn schema(self) -> Schema {
        match self {
            Self::Simulate => printed::<crate::Simulated<'_>>(),
            Self::Check => printed::<hitless::Check>(),
            Self::Plan => printed::<hitless::Planning>(),
            Self::Verify => printed::<hitless::Verification>(),
            Self::Report => printed::<crate::reports::Written>(),
            Self::Rehearse => printed::<hitless::lab::Rehearsal>(),
            Self::Collect => printed::<hitless::live::Collected>(),
            Self::Apply => printed::<hitless::live::Outcome>(),
            Self::Status => printed::<hitless::live::Status>(),
            Self::Proxy => printed::<hitless_proxy::Status>(),
            Self::TwinRoutes => printed::<crate::twin::Routes>(),
            Self::TwinWhatIf => printed::<hitless::twin::Forecast>(),
            Self::TwinEvent => printed::<crate::twin::Reported>(),
            Self::TwinStatus => printed::<hitless_twin::Status>(),
            Self::SiteFile => schemars::schema_for!(hitless_twin::Roster),
            Self::Error => printed::<crate::Failure>(),
            Self::PlanFile => schemars::schema_for!(hitless_plan::Plan),
            Self::RoutesFile => hitless_config::routes_schema(),
            Self::InventoryFile => hitless_run::inventory_schema(),
            Self::JournalFile => hitless_run::journal_schema(),
        }
    }
}
