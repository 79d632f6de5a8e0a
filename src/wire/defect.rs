//! The ways in which a reply can be malformed, whatever was expected of it.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DefectKind {
    TransactionId,
    ProtocolId,
    UnitId,
    MbapLength,
    MissingHeader,
    Incomplete,
    Junk,
    Checksum,
    CrcSwapped,
    AsciiSyntax,
    Function,
    ExceptionWithoutCode,
    ExceptionWithoutBit,
    Length,
    ByteCount,
    Padding,
    Echo,
    Field,
}

impl DefectKind {
    /// The frame is sound, and the fault lies in what its PDU carries.
    pub fn is_in_data(self) -> bool {
        matches!(self, Self::Length | Self::ByteCount | Self::Padding | Self::Echo | Self::Field)
    }

    /// The reply still is surely the one to its request, and what it carries is as the device sent it.
    pub fn spares_values(self) -> bool {
        matches!(self, Self::Padding | Self::ByteCount | Self::MbapLength | Self::Junk)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::TransactionId => "transaction id not echoed",
            Self::ProtocolId => "wrong protocol id",
            Self::UnitId => "unit id not echoed",
            Self::MbapLength => "wrong MBAP length",
            Self::MissingHeader => "reply without its MBAP header",
            Self::Incomplete => "incomplete reply",
            Self::Junk => "junk after the reply",
            Self::Checksum => "wrong checksum",
            Self::CrcSwapped => "CRC bytes swapped",
            Self::AsciiSyntax => "malformed ASCII frame",
            Self::Function => "wrong function code",
            Self::ExceptionWithoutCode => "exception without its code",
            Self::ExceptionWithoutBit => "exception without the top bit of its function code",
            Self::Length => "wrong reply length",
            Self::ByteCount => "wrong byte count",
            Self::Padding => "padding bits not zero",
            Self::Echo => "wrong echo",
            Self::Field => "illegal field in the reply",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Defect {
    pub kind: DefectKind,
    pub detail: String,
}

impl Defect {
    pub fn new(kind: DefectKind, detail: impl Into<String>) -> Self {
        Self { kind, detail: detail.into() }
    }
}

impl std::fmt::Display for Defect {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}: {}", self.kind.name(), self.detail)
    }
}
