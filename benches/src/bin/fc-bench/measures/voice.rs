//! Server CPU per delivered voice packet, with one talker in each group at 50 packets a second.

use anyhow::Result;

use super::setting::Setting;
use super::turns::{Contest, micros};
use crate::bare::Kind;
use crate::report::{Chart, Figure, Report, Row, Target};
use crate::rig::{Crowd, Load, Subject};

pub(super) fn run(setting: &Setting, report: &mut Report) -> Result<()> {
    let mut chart = Chart::new("CPU per delivered voice packet", "members of a group", "µs");
    for members in [10, 100, 500] {
        for figure in compare(setting, report, 500 / members, members)? {
            chart.add(&figure.name, members, &figure);
        }
    }
    report.charts.push(chart);
    // A busier worker wakes less often for each packet.
    compare(setting, report, 200, 10).map(drop)
}

fn compare(
    setting: &Setting,
    report: &mut Report,
    groups: usize,
    members: usize,
) -> Result<Vec<Figure>> {
    let (mut crowd, cores) = (Crowd::new(), setting.cores.subject());
    let talking = crowd.add_groups(groups, members)?;
    let label = format!("CPU per delivered voice packet, {groups} × {members} members");
    let mut subjects = vec![
        setting.server(&crowd)?,
        Subject::bare(Kind::Relay, cores, &crowd)?,
    ];
    let invitees = ((groups, members) == (50, 10)).then_some(subjects.len());
    if invitees.is_some() {
        subjects.push(Subject::inviting_server(setting.start_server()?, &crowd)?);
    }
    let mut invite = |name: &str, subject: Result<Subject>| match subject {
        Ok(subject) => {
            subjects.push(subject);
            Some(subjects.len() - 1)
        }
        Err(error) => {
            report
                .notes
                .push(format!("{label}: {name} is left out: {error:#}."));
            None
        }
    };
    let uring = invite("io_uring", Subject::bare(Kind::Uring, cores, &crowd));
    let rtpengine = match (groups, members) {
        (50, 10) => invite("rtpengine", Subject::rtpengine(cores, &crowd)),
        _ => None,
    };

    let contest = Contest {
        label: &label,
        crowd: &crowd,
        subjects: &subjects,
        rounds: setting.rounds(9),
    };
    let turns = contest.run(report, |seed| {
        Load::default().voice(&crowd, talking.clone(), setting.millis(400), seed)
    })?;
    let figures = turns
        .iter()
        .map(|turns| turns.figure(|turn| micros(turn.cpu) / turn.deliveries.voice_packets as f64));
    let figures: Vec<_> = figures.collect();

    let (id, server, relay) = (
        format!("voice.{groups}x{members}"),
        &figures[0],
        &figures[1],
    );
    report.rows.push(
        Row::new(&id, &label, "µs", server)
            .against(relay)
            .target(Target::RatioAtMost(1.15)),
    );
    if let Some(invitees) = invitees {
        let measure = format!("{label}, all invited by SDP");
        let row = Row::new(format!("{id}.invited"), measure, "µs", &figures[invitees]);
        report
            .rows
            .push(row.against(relay).target(Target::RatioAtMost(1.15)));
    }
    if let Some(rtpengine) = rtpengine {
        let row = Row::new(format!("{id}.rtpengine"), &label, "µs", server);
        report.rows.push(
            row.against(&figures[rtpengine])
                .target(Target::RatioAtMost(0.5)),
        );
        let measure = format!("The bare relay, {groups} × {members} members");
        let row = Row::new(format!("{id}.relay"), measure, "µs", relay);
        report.rows.push(row.against(&figures[rtpengine]));
    }
    if let Some(uring) = uring {
        let measure =
            format!("The bare relay sending through io_uring, {groups} × {members} members");
        report.rows.push(
            Row::new(format!("{id}.io_uring"), measure, "µs", &figures[uring]).against(relay),
        );
    }
    Ok(figures)
}
