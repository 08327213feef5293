//! OPEN, with the capabilities of RFCs 2918, 4724, 4760 and 6793.

use std::net::Ipv4Addr;

use hitless_model::{Asn, Family, PerFamily};
use netgauze_bgp_pkt::BgpMessage;
use netgauze_bgp_pkt::capabilities::{
    BgpCapability, FourOctetAsCapability, GracefulRestartAddressFamily, GracefulRestartCapability,
    MultiProtocolExtensionsCapability,
};
use netgauze_bgp_pkt::open::{BgpOpenMessage, BgpOpenMessageParameter};
use netgauze_bgp_pkt::wire::deserializer::BgpParsingContext;
use netgauze_bgp_pkt::wire::deserializer::open::{BgpOpenMessageParsingError as Flaw, BgpParameterParsingError};
use netgauze_parse_utils::WritablePdu;
use netgauze_parse_utils::reader::SliceReader;
use netgauze_parse_utils::traits::ParseFromWithOneInput;

use super::{Notice, address_type};

const AS_TRANS: u16 = 23456;

/// What an OPEN says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Greeting {
    pub asn: Asn,
    pub identifier: Ipv4Addr,
    pub hold_time: u16,
    /// Whether AS numbers have four bytes.
    pub wide: bool,
    pub families: PerFamily<bool>,
    /// For how many seconds its routes may outlast its session; none if it knows no graceful restart.
    pub restart_time: Option<u16>,
    /// For each family whose routes may, whether it has gone on forwarding.
    pub preserved: PerFamily<Option<bool>>,
}

impl Greeting {
    /// Reads the body of an OPEN (RFC 4271, section 6.2). A capability that is not understood is passed over.
    pub fn read(body: &[u8]) -> Result<Self, Notice> {
        let mut lenient = BgpParsingContext::new(true, [].into(), [].into(), false, false, false, false);
        let open = BgpOpenMessage::parse(&mut SliceReader::new(body), &mut lenient).map_err(|flaw| match flaw {
            Flaw::UnsupportedVersionNumber { .. } => Notice::new(2, 1, &[0, 4]),
            Flaw::InvalidBgpId { .. } => Notice::new(2, 3, &[]),
            Flaw::ParameterError(BgpParameterParsingError::UndefinedParameterType { .. }) => Notice::new(2, 4, &[]),
            Flaw::UnacceptableHoldTime { .. } => Notice::new(2, 6, &[]),
            _ => Notice::new(2, 0, &[]),
        })?;
        let (mut types, mut wide, mut restart) = (Vec::new(), false, None);
        for capability in open.capabilities() {
            match capability {
                BgpCapability::MultiProtocolExtensions(own) => types.push(own.address_type()),
                BgpCapability::FourOctetAs(_) => wide = true,
                BgpCapability::GracefulRestartCapability(own) => restart = Some(own),
                _ => {}
            }
        }
        let speaks = |family| types.contains(&address_type(family)) || (types.is_empty() && family == Family::V4);
        let preserved = |family| {
            let mut listed = restart?.address_families().iter();
            listed.find(|own| own.address_type() == address_type(family)).map(|own| own.forwarding_state())
        };
        Ok(Self {
            asn: open.my_asn4(),
            identifier: open.bgp_id(),
            hold_time: open.hold_time(),
            wide,
            families: PerFamily(Family::ALL.map(speaks)),
            restart_time: restart.map(GracefulRestartCapability::time),
            preserved: PerFamily(Family::ALL.map(preserved)),
        })
    }

    /// The whole message. It says that we have restarted, so that the other end does not wait for our routes.
    pub fn message(&self) -> Vec<u8> {
        let families = || Family::ALL.into_iter().filter(|&family| self.families[family]);
        let offer = |family| MultiProtocolExtensionsCapability::new(address_type(family));
        let mut capabilities: Vec<_> = families().map(offer).map(BgpCapability::MultiProtocolExtensions).collect();
        capabilities.push(BgpCapability::RouteRefresh);
        capabilities.extend(self.wide.then(|| BgpCapability::FourOctetAs(FourOctetAsCapability::new(self.asn))));
        let kept = |family| Some(GracefulRestartAddressFamily::new(self.preserved[family]?, address_type(family)));
        let restart =
            |time| GracefulRestartCapability::new(true, false, time, Vec::from_iter(families().flat_map(kept)));
        capabilities.extend(self.restart_time.map(restart).map(BgpCapability::GracefulRestartCapability));

        let parameters = [BgpOpenMessageParameter::new_capabilities(capabilities)];
        let short = u16::try_from(self.asn).unwrap_or(AS_TRANS);
        let mut message = Vec::new();
        BgpMessage::Open(BgpOpenMessage::new(short, self.hold_time, self.identifier, parameters))
            .write(&mut message)
            .expect("five capabilities fit in an OPEN");
        message
    }
}
