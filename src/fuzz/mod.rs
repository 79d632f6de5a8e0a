//! Takes any bytes; panics if modrig mishandles them. The targets in `fuzz/` and the property tests
//! below both start here.

mod files;
mod traffic;

pub use files::{capture, document, register_list};
pub use traffic::{frames, replies};

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::{Index, select};

    const CAPTURES: [&[u8]; 2] =
        [include_bytes!("../../captures/smoke-tcp.pcapng"), include_bytes!("../../captures/smoke-rtu.pcapng")];
    const LISTS: [&[u8]; 1] = [include_bytes!("../../fixtures/register-list.csv")];
    const DOCUMENTS: [&[u8]; 3] = [
        include_bytes!("../../fixtures/every-function.yaml"),
        include_bytes!("../../fixtures/suites/smoke.yaml"),
        include_bytes!("../../fixtures/starter/device.yaml"),
    ];

    /// One of the samples, with a few bytes replaced by others of its own or by any.
    fn damaged(samples: &'static [&'static [u8]]) -> impl Strategy<Value = Vec<u8>> {
        (select(samples), prop::collection::vec(any::<(Index, Index, Option<u8>)>(), 1..4)).prop_map(
            |(sample, edits)| {
                let mut bytes = sample.to_vec();
                for (to, from, byte) in edits {
                    *to.get_mut(&mut bytes) = byte.unwrap_or(*from.get(sample));
                }
                bytes
            },
        )
    }

    fn bytes(most: usize) -> impl Strategy<Value = Vec<u8>> {
        prop::collection::vec(prop_oneof![0..24u8, any::<u8>()], 0..most)
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]

        #[test]
        fn the_framers_and_the_simulator_survive_any_bytes(data in bytes(600)) {
            super::frames(&data);
        }

        #[test]
        fn the_runner_survives_any_reply(data in bytes(200)) {
            super::replies(&data);
        }

        #[test]
        fn a_damaged_capture_is_read_or_refused(data in damaged(&CAPTURES)) {
            super::capture(&data);
        }

        #[test]
        fn a_damaged_register_list_gives_a_sound_profile_or_is_refused(data in damaged(&LISTS)) {
            super::register_list(&data);
        }

        #[test]
        fn a_damaged_profile_or_suite_is_expanded_or_refused(data in damaged(&DOCUMENTS)) {
            super::document(&data);
        }
    }
}
