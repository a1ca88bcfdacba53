//! How far signalling has come with a call, and with a member of it.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum CallState {
    #[default]
    Down,
    Starting,
    Up,
    Ending,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Presence {
    #[default]
    Absent,
    Joining,
    Present,
    Leaving,
}

impl Presence {
    pub(super) fn is_member(self) -> bool {
        matches!(self, Self::Joining | Self::Present)
    }
}
