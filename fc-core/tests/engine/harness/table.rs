//! Running a table, and comparing what was sent with what it expects.

use super::scene::Scene;

/// Milliseconds, the recipient and the message.
type Line = (u64, String, String);

impl Scene {
    /// Plays the rows. Nothing else may have been sent since the previous table, up to the last row.
    /// The order between different recipients is free.
    #[track_caller]
    pub(crate) fn play(&mut self, table: &str) -> &mut Self {
        let mut expected: Vec<Line> = Vec::new();
        for row in table.lines().map(str::trim).filter(|row| !row.is_empty()) {
            let cells: Vec<_> = row.split('|').collect();
            let [time, inputs, outputs] = cells[..] else {
                panic!("`{row}` does not have three cells");
            };
            self.run_to(time.trim().parse().unwrap());
            for input in items(inputs) {
                self.input(input);
            }
            for output in items(outputs) {
                self.expect(output, &mut expected);
            }
        }
        let is_ignored = |text: &str| self.ignored.iter().any(|start| text.starts_with(start));
        let sent = self.messages[self.checked..]
            .iter()
            .filter(|sent| !is_ignored(&sent.text));
        let sent = sent
            .map(|sent| (sent.at, sent.to.clone(), sent.text.clone()))
            .collect();
        expected.retain(|&(at, ..)| at <= self.elapsed);
        let (sent, expected) = (ladder(sent), ladder(expected));
        assert!(sent == expected, "sent:\n{sent}\nexpected:\n{expected}");
        self.checked = self.messages.len();
        self
    }

    #[track_caller]
    fn expect(&self, output: &str, expected: &mut Vec<Line>) {
        let now = self.elapsed;
        let everybody = || self.ids.keys().map(char::to_string);
        if let Some(rest) = output.strip_prefix("idle run s") {
            let (first, bits) = rest.split_at(rest.find('+').unwrap_or(rest.len()));
            for repeat in 0..3 {
                let text = format!("IDLE(s{}){bits}", first.parse::<u64>().unwrap() + repeat);
                expected.extend(everybody().map(|to| (now + 1000 * repeat, to, text.clone())));
            }
        } else if let Some(rest) = output.strip_prefix("voice ") {
            let talker = rest.chars().next().unwrap();
            assert_eq!(
                format!("{talker}>{}", self.heard_by[&talker].join(",")),
                rest,
                "voice at {now} ms"
            );
        } else if let Some(event) = output.strip_prefix("event ") {
            assert!(
                self.events.contains(&(now, event.into())),
                "no {event} at {now} ms in {:?}",
                self.events
            );
        } else {
            let (recipients, text) = output.split_once(": ").unwrap();
            let recipients: Vec<_> = match recipients {
                "all" => everybody().collect(),
                names => names.split(',').map(String::from).collect(),
            };
            expected.extend(recipients.into_iter().map(|to| (now, to, text.into())));
        }
    }
}

fn items(cell: &str) -> impl Iterator<Item = &str> {
    cell.split(';')
        .map(str::trim)
        .filter(|item| !item.is_empty())
}

fn ladder(mut lines: Vec<Line>) -> String {
    lines.sort_by(|a, b| (a.0, &a.1).cmp(&(b.0, &b.1)));
    lines
        .iter()
        .map(|(at, to, text)| format!("{at:>7} {to}: {text}\n"))
        .collect()
}
