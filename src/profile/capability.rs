//! What a case can ask of the bench, in words that no driver owns.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Capability {
    Power,
    NetworkLink,
    DriveInput,
    ProbeOutput,
    Operator,
    SetSensor,
    InjectError,
    /// Gaps of a few characters on a serial line can be made and measured.
    LineTiming,
    /// Nothing else listens on the line, so broadcasts and other addresses reach no stranger.
    OwnLine,
    /// The device holds its factory settings.
    FactoryState,
    NamedAction,
    /// Points that are marked as hazards may be written.
    Hazards,
}

impl Capability {
    pub const NAMES: [(&str, Self); 12] = [
        ("power", Self::Power),
        ("network-link", Self::NetworkLink),
        ("probe-output", Self::ProbeOutput),
        ("operator", Self::Operator),
        ("drive-input", Self::DriveInput),
        ("set-sensor", Self::SetSensor),
        ("inject-error", Self::InjectError),
        ("line-timing", Self::LineTiming),
        ("own-line", Self::OwnLine),
        ("factory-state", Self::FactoryState),
        ("named-action", Self::NamedAction),
        ("hazards", Self::Hazards),
    ];

    /// Why a case that needs it is skipped.
    pub fn lack(self) -> &'static str {
        match self {
            Self::Power => "the bench cannot switch the device's power",
            Self::DriveInput => "the bench cannot drive the device's inputs",
            Self::NetworkLink => "the bench cannot cut the device's network link",
            Self::ProbeOutput => "the bench cannot probe the device's outputs",
            Self::Operator => "the bench has no operator at a terminal",
            Self::SetSensor => "the bench cannot set the device's sensors",
            Self::InjectError => "the bench cannot inject errors into the device",
            Self::LineTiming => "the bench has no precise line timing",
            Self::NamedAction => "the bench has no named actions",
            Self::Hazards => "it writes a point that is marked as a hazard (see --allow-hazards)",
            Self::OwnLine => "other units share the line",
            Self::FactoryState => "the device may not hold its factory settings (see --factory-state)",
        }
    }
}
