//! SRTCP as the rest of the engine sees it. Without the `protect` feature no key can exist.

#[cfg(not(feature = "protect"))]
use absent as imp;
pub(crate) use imp::{Key, Opener, Sealer, bearer_keys, leg_key};

#[cfg(feature = "protect")]
mod imp {
    use bytes::BytesMut;

    use crate::api::{BearerSettings, DropReason, Leg};
    pub(crate) use crate::protect::Key;
    use crate::protect::{ProtectError, Receiver, SendIndexes};

    pub(crate) fn leg_key(leg: &Leg) -> Option<&Key> {
        leg.key.as_ref()
    }

    /// The keys of floor messages and of subchannel control messages.
    pub(crate) fn bearer_keys(bearer: &BearerSettings) -> (Option<&Key>, Option<&Key>) {
        (bearer.floor_key.as_ref(), bearer.control_key.as_ref())
    }

    /// The ledger is large, so an engine that is given none makes its own at the first use.
    #[derive(Debug, Default)]
    pub(crate) struct Sealer {
        indexes: Option<SendIndexes>,
        #[cfg_attr(not(feature = "snapshot"), expect(dead_code))]
        is_the_hosts: bool,
    }

    impl Sealer {
        pub(crate) fn with_hosts(indexes: SendIndexes) -> Self {
            Self {
                indexes: Some(indexes),
                is_the_hosts: true,
            }
        }

        /// Whether the ledger can know of indexes that another engine has used.
        #[cfg(feature = "snapshot")]
        pub(crate) fn is_the_hosts(&self) -> bool {
            self.is_the_hosts
        }

        pub(crate) fn seal(&mut self, key: &Key, bytes: &mut BytesMut, start: usize) -> bool {
            let indexes = self.indexes.get_or_insert_with(SendIndexes::new);
            key.seal(indexes, bytes, start).is_ok()
        }
    }

    #[derive(Debug)]
    pub(crate) struct Opener(Box<Receiver>);

    impl Opener {
        /// Opens with `key`, and also with the key before it.
        pub(crate) fn rekeyed(old: Option<Self>, key: &Key) -> Self {
            let Some(mut opener) = old else {
                return Self(Box::new(Receiver::new(key.clone())));
            };
            opener.0.rekey(key.clone());
            opener
        }

        pub(crate) fn key(&self) -> &Key {
            self.0.key()
        }

        pub(crate) fn key_ids(&self) -> impl Iterator<Item = u32> {
            self.0.key_ids().map(|id| id.0)
        }

        pub(crate) fn open<'a>(
            &mut self,
            datagram: &[u8],
            scratch: &'a mut Vec<u8>,
        ) -> Result<&'a [u8], DropReason> {
            self.0.open(datagram, scratch).map_err(|error| match error {
                ProtectError::Replay => DropReason::Replayed,
                _ => DropReason::Unauthenticated,
            })
        }
    }

    #[cfg(feature = "snapshot")]
    impl serde::Serialize for Opener {
        fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
            self.0.to_saved().serialize(out)
        }
    }

    #[cfg(feature = "snapshot")]
    impl<'de> serde::Deserialize<'de> for Opener {
        fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
            let saved = crate::protect::SavedReceiver::deserialize(input)?;
            Ok(Self(Box::new(Receiver::from_saved(saved))))
        }
    }
}

#[cfg(not(feature = "protect"))]
mod absent {
    use bytes::BytesMut;

    use crate::api::{BearerSettings, DropReason, Leg};

    #[derive(Debug)]
    pub(crate) enum Key {}

    pub(crate) fn leg_key(_: &Leg) -> Option<&Key> {
        None
    }

    pub(crate) fn bearer_keys(_: &BearerSettings) -> (Option<&Key>, Option<&Key>) {
        (None, None)
    }

    #[derive(Debug, Default)]
    pub(crate) struct Sealer {}

    impl Sealer {
        #[cfg(feature = "snapshot")]
        pub(crate) fn is_the_hosts(&self) -> bool {
            false
        }

        pub(crate) fn seal(&mut self, key: &Key, _: &mut BytesMut, _: usize) -> bool {
            match *key {}
        }
    }

    #[derive(Debug, serde::Serialize, serde::Deserialize)]
    pub(crate) enum Opener {}

    impl Opener {
        pub(crate) fn rekeyed(_: Option<Self>, key: &Key) -> Self {
            match *key {}
        }

        pub(crate) fn key(&self) -> &Key {
            match *self {}
        }

        pub(crate) fn key_ids(&self) -> impl Iterator<Item = u32> {
            std::iter::empty()
        }

        pub(crate) fn open<'a>(
            &mut self,
            _: &[u8],
            _: &'a mut Vec<u8>,
        ) -> Result<&'a [u8], DropReason> {
            match *self {}
        }
    }
}
