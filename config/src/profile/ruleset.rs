//! The rules of RFC 4745, and whom they apply to.

use super::rights::Actions;
use crate::kind::Namespace::CommonPolicy;
use crate::schema::{ANY_ORDER, Context, Field, SEQUENCE, attribute, child, elements, others};
use crate::xml::Node;

const fn policy(name: &'static str) -> Field {
    child(name).within(CommonPolicy)
}

elements! {
    /// A set of rights, and the conditions under which they hold.
    pub struct Rule(SEQUENCE.skipping(&["transformations"])) {
        /// The rule's name.
        id: Option<String> = attribute("id").expected(),
        /// Its conditions. Without any it always applies.
        conditions: Option<Conditions> = policy("conditions"),
        /// The rights that it gives or withholds.
        actions: Actions = policy("actions"),
    }

    /// The conditions of a rule, all of which must hold.
    pub struct Conditions(ANY_ORDER, check_conditions) {
        /// Whom the rule is for.
        identities: Vec<Identity> = policy("identity"),
        /// The states, such as `work`, in which it holds.
        spheres: Vec<Sphere> = policy("sphere"),
        /// The times at which it holds.
        validities: Vec<Validity> = policy("validity"),
        /// The names of all other conditions, misspelt ones included.
        others: Vec<String> = others(),
    }

    /// The users that a rule is for.
    pub struct Identity(ANY_ORDER) {
        /// Single users.
        one: Vec<One> = policy("one"),
        /// Whole domains.
        many: Vec<Many> = policy("many"),
    }

    /// A single user.
    pub struct One(ANY_ORDER) {
        /// The user's ID.
        id: String = attribute("id").uri().expected(),
    }

    /// Everybody in a domain, with exceptions.
    pub struct Many(ANY_ORDER) {
        /// The domain; every domain when absent.
        domain: Option<String> = attribute("domain"),
        /// Who is left out.
        except: Vec<Except> = policy("except"),
    }

    /// A user or domain that is left out.
    pub struct Except(ANY_ORDER) {
        /// The user's ID.
        id: Option<String> = attribute("id").uri(),
        /// The domain.
        domain: Option<String> = attribute("domain"),
    }

    /// A state of the user.
    pub struct Sphere(ANY_ORDER) {
        /// Its name.
        value: String = attribute("value").expected(),
    }

    /// Periods of time, as `xs:dateTime` text.
    pub struct Validity(ANY_ORDER) {
        /// The start of each.
        from: Vec<String> = policy("from"),
        /// The end of each.
        until: Vec<String> = policy("until"),
    }
}

impl Rule {
    /// Whether the rule applies to this user. A condition other than `identity` cannot be judged from
    /// the document, and so counts as false (RFC 4745 section 7).
    pub fn applies_to(&self, user_id: &str) -> bool {
        self.conditions.as_ref().is_none_or(|conditions| {
            conditions.can_be_judged()
                && conditions
                    .identities
                    .iter()
                    .all(|identity| identity.includes(user_id))
        })
    }
}

impl Conditions {
    fn can_be_judged(&self) -> bool {
        self.spheres.is_empty() && self.validities.is_empty() && self.others.is_empty()
    }
}

impl Identity {
    fn includes(&self, user_id: &str) -> bool {
        let host = user_id
            .rsplit_once('@')
            .and_then(|(_, rest)| rest.split([':', ';', '?']).next());
        let in_domain = |domain: &str| host.is_some_and(|host| host.eq_ignore_ascii_case(domain));
        let excepted = |except: &Except| {
            except.id.as_deref() == Some(user_id) || except.domain.as_deref().is_some_and(in_domain)
        };
        self.one.iter().any(|one| one.id == user_id)
            || self.many.iter().any(|many| {
                many.domain.as_deref().is_none_or(in_domain) && !many.except.iter().any(excepted)
            })
    }
}

fn check_conditions(conditions: &Conditions, node: &Node<'_>, cx: &mut Context<'_>) {
    if !conditions.can_be_judged() {
        cx.warn(node, format!("{node} holds more than <identity>, which alone can be judged here, so this rule gives no rights"));
    }
}
