//! Plays a table of inputs against one call, and checks that exactly the table's messages are sent.
//!
//! A row is `seconds | inputs | outputs`, with `;` between several. Members are letters.
//!
//! | Input | |
//! |---|---|
//! | `A REQ(5)`, `A REQ`, `A REL`, `A POS?`, `A ACK` | Floor messages. Add `!` to ask for an ack, `+D` or `+E` for a Floor Indicator bit, `@7` for a Track Info reference, `=X` for a User ID |
//! | `A cancels`, `A cancels BC`, `A revokes B`, `A mutes`, `A unmutes` | The rarer floor messages |
//! | `A answers(1)` | Acknowledge on a session, with a reason code |
//! | `A RTP`, `A stops` | Voice every 20 ms, until it stops or releases |
//! | `A joins`, `A leaves`, `A upgrades`, `A listens`, `A unlistens`, `call ends` | Commands |
//!
//! | Output | |
//! |---|---|
//! | `B,C: TAKEN(A,s1)+G` | Messages by recipient: letters, `all`, `SUB` or `GP` |
//! | `idle run s2` | Floor Idle to all, now and twice more |
//! | `voice A>B,C` | Who got A's latest voice packet |
//! | `event Idle` | One of the events of that instant |

mod input;
mod render;
mod scene;
mod setup;
mod table;

pub(crate) use input::{floor_message, rtp};
pub(crate) use scene::{Scene, floor_address, media_address};
pub(crate) use setup::{Setup, bearer_settings, ms, user_id};
