//! Location criteria, in the coding of TS 23.032.

use crate::schema::{ANY_ORDER, Context, Field, SEQUENCE, child, elements, extension};
use crate::xml::Node;

const fn coordinate(name: &'static str) -> Field {
    child(name).range(0, 0x00ff_ffff).expected()
}

elements! {
    /// Areas whose borders trigger something.
    pub struct LocationCriteria(SEQUENCE) {
        /// On entering.
        enter: Vec<Area> = child("EnterSpecificArea"),
        /// On leaving.
        exit: Vec<Area> = child("ExitSpecificArea"),
    }

    /// An area, and how the user must be moving.
    pub struct Area(ANY_ORDER, check_area) {
        /// The area as a polygon.
        polygon: Option<Polygon> = child("PolygonArea"),
        /// The area as an arc.
        arc: Option<EllipsoidArc> = child("EllipsoidArcArea"),
        /// The range of speeds.
        speed: Option<Speed> = extension("Speed"),
        /// The range of headings.
        heading: Option<Heading> = extension("Heading"),
    }

    /// A polygon.
    pub struct Polygon(SEQUENCE, check_polygon) {
        /// Its 3 to 15 corners.
        corners: Vec<Point> = child("Corner"),
    }

    /// A sector of a circle.
    pub struct EllipsoidArc(SEQUENCE) {
        /// The centre.
        center: Option<Point> = child("Center").expected(),
        /// The radius.
        radius: Option<u32> = child("Radius").at_least(0).expected(),
        /// Where the sector starts.
        offset_angle: Option<u8> = child("OffsetAngle").expected(),
        /// How wide it is.
        included_angle: Option<u8> = child("IncludedAngle").expected(),
    }

    /// A point, as two 24-bit codes.
    pub struct Point(SEQUENCE) {
        /// The longitude.
        longitude: Option<u32> = coordinate("Longitude"),
        /// The latitude.
        latitude: Option<u32> = coordinate("Latitude"),
    }

    /// A range of speeds.
    pub struct Speed(SEQUENCE) {
        /// The lowest.
        minimum: Option<u16> = child("MinimumSpeed").expected(),
        /// The highest.
        maximum: Option<u16> = child("MaximumSpeed").expected(),
    }

    /// A range of headings.
    pub struct Heading(SEQUENCE) {
        /// The lowest.
        minimum: Option<u16> = child("MinimumHeading").expected(),
        /// The highest.
        maximum: Option<u16> = child("MaximumHeading").expected(),
    }
}

fn check_area(area: &Area, node: &Node<'_>, cx: &mut Context<'_>) {
    if area.polygon.is_some() && area.arc.is_some() {
        cx.refuse(
            node,
            None,
            format!("{node} has both <PolygonArea> and <EllipsoidArcArea>; keep one"),
        );
    }
}

fn check_polygon(polygon: &Polygon, node: &Node<'_>, cx: &mut Context<'_>) {
    let corners = polygon.corners.len();
    if !(3..=15).contains(&corners) {
        cx.refuse(
            node,
            None,
            format!("{node} has {corners} of <Corner>; expected 3 to 15"),
        );
    }
}
