//! A console over a kept `vtysh` process, here or at the far end of `ssh`.

use std::hash::{BuildHasher, RandomState};
use std::io::{Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

use crate::{Console, Fault};

/// How long the first prompt may take.
const GREETING: Duration = Duration::from_secs(60);
/// The longest reply that is read, in bytes.
const LONGEST_REPLY: usize = 1 << 30;
/// Has readline take the next byte as text.
const QUOTE: u8 = 0x16;

/// A running `vtysh`, which ends when this is dropped.
///
/// On a pipe `vtysh` gives no status for a line. So each line is followed by a comment whose echo marks the end of the
/// reply, and a line is taken as refused by what it prints.
pub struct Vtysh {
    child: Child,
    output: Receiver<Vec<u8>>,
    /// The comment, which no configuration can foresee.
    mark: String,
    /// The hostname in the prompt.
    host: String,
}

impl Vtysh {
    /// Starts a command that runs an interactive `vtysh`, and waits for its prompt.
    pub fn spawn(mut command: Command) -> Result<Self, Fault> {
        let program = command.get_program().to_string_lossy().into_owned();
        let lost = |error: std::io::Error| Fault::Lost(format!("cannot run {program}: {error}"));
        let (mut reader, writer) = std::io::pipe().map_err(lost)?;
        command.stdin(Stdio::piped()).stdout(writer.try_clone().map_err(lost)?).stderr(writer);
        // The history file would keep every password that is entered.
        command.env("VTYSH_HISTFILE", "/dev/null").env("TERM", "dumb").env_remove("VTYSH_PAGER");
        let child = command.spawn().map_err(lost)?;
        // The pipe reports its end only once our copies of the writing side are closed.
        drop(command);

        let (sender, output) = sync_channel(64);
        let mark = format!("!{:08x}", RandomState::new().hash_one(child.id()) as u32);
        let mut vtysh = Self { child, output, mark, host: String::new() };
        let pump = move || {
            let mut buffer = vec![0; 1 << 16];
            while let Ok(count @ 1..) = reader.read(&mut buffer) {
                if sender.send(buffer[..count].to_vec()).is_err() {
                    break;
                }
            }
        };
        std::thread::Builder::new().spawn(pump).map_err(lost)?;

        let mut greeting = Vec::new();
        match vtysh.exchange("terminal length 0", GREETING, &mut greeting) {
            Ok(()) => {
                let greeting = String::from_utf8_lossy(&greeting);
                vtysh.host = without_mode(greeting.rsplit('\n').next().unwrap_or_default()).to_owned();
                Ok(vtysh)
            }
            Err(Fault::Lost(_)) if !greeting.is_empty() => Err(Fault::Lost(last_words(&greeting))),
            Err(fault) => Err(fault),
        }
    }

    /// Types a line, and reads all that is printed up to the mark after it.
    fn exchange(&mut self, line: &str, patience: Duration, printed: &mut Vec<u8>) -> Result<(), Fault> {
        let closed = || Fault::Lost("the connection was closed".to_owned());
        let input = self.child.stdin.as_mut().ok_or_else(closed)?;
        // If the process has ended, what it printed says more than the broken pipe does.
        let _ = input.write_all(&[&keys(line)[..], b"\n", self.mark.as_bytes(), b"\n"].concat());
        let (started, end) = (Instant::now(), format!("{}\n", self.mark));
        let fault = loop {
            let searched = printed.len().saturating_sub(end.len());
            match self.output.recv_timeout(patience.saturating_sub(started.elapsed())) {
                Ok(bytes) => printed.extend(bytes.into_iter().filter(|byte| *byte != b'\r')),
                Err(RecvTimeoutError::Timeout) => break Fault::Silent,
                Err(RecvTimeoutError::Disconnected) => break closed(),
            }
            if let Some(at) = printed[searched..].windows(end.len()).position(|window| window == end.as_bytes()) {
                printed.truncate(searched + at);
                return Ok(());
            } else if printed.len() > LONGEST_REPLY || started.elapsed() > patience {
                break Fault::Lost("the reply does not end".to_owned());
            }
        };
        // A late reply would be taken for that of the next line.
        self.child.stdin = None;
        Err(fault)
    }
}

impl Console for Vtysh {
    fn enter(&mut self, line: &str, patience: Duration) -> Result<String, Fault> {
        if line.contains(char::is_control) {
            return Err(Fault::Rejected("the line holds a control character".to_owned()));
        }
        let mut printed = Vec::new();
        self.exchange(line, patience, &mut printed)?;
        let printed = String::from_utf8_lossy(&printed);
        let reply = between_prompts(&printed, &self.host);
        if is_refusal(line, reply) { Err(Fault::Rejected(last_words(reply.as_bytes()))) } else { Ok(reply.to_owned()) }
    }
}

impl Drop for Vtysh {
    fn drop(&mut self) {
        // At the end of its input vtysh leaves by itself, which also ends it behind a wrapper that a signal would not pass.
        if self.child.stdin.take().is_some() {
            while self.output.recv_timeout(Duration::from_millis(500)).is_ok() {}
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The keys that type a line. Unquoted, `?` asks for help, and a byte beyond ASCII may be an editing command.
fn keys(line: &str) -> Vec<u8> {
    let key = |byte: u8| (byte == b'?' || !byte.is_ascii()).then_some(QUOTE).into_iter().chain([byte]);
    line.trim().bytes().flat_map(key).collect()
}

/// Text that ends in a prompt, up to the end of the prompt's hostname.
fn without_mode(text: &str) -> &str {
    let text = text.trim_end_matches(['#', '>', ' ']);
    text.strip_suffix(')').and_then(|text| text.rsplit_once('(')).map_or(text, |(host, _)| host)
}

/// What was printed after the echo of a line and before the next prompt.
fn between_prompts<'a>(printed: &'a str, host: &str) -> &'a str {
    let reply = printed.split_once('\n').map_or("", |(_, reply)| reply);
    without_mode(reply).strip_suffix(host).unwrap_or_else(|| reply.rsplit_once('\n').map_or("", |(reply, _)| reply))
}

/// Not every refusal starts with `%`, so a line that configures may print nothing but a known remark.
fn is_refusal(line: &str, reply: &str) -> bool {
    if line.starts_with("show ") {
        return reply.trim_start().starts_with('%');
    }
    let is_remark = |line: &str| {
        line.is_empty()
            || (line.starts_with("The route-map '") && line.ends_with("' does not exist."))
            || line.starts_with("For this router-id change to take effect")
    };
    !reply.lines().map(str::trim).all(is_remark)
}

/// The last lines of some output, fit for a message.
fn last_words(printed: &[u8]) -> String {
    let printed = String::from_utf8_lossy(printed);
    let lines: Vec<&str> = printed.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    lines[lines.len().saturating_sub(3)..].join("; ").chars().filter(|c| !c.is_control()).take(400).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_is_found_with_or_without_its_last_newline() {
        assert_eq!(between_prompts("r# show x\n{}\nr# ", "r"), "{}\n");
        assert_eq!(between_prompts("r# show x\n{}r# ", "r"), "{}");
        assert_eq!(between_prompts("r(config)# router bgp 1\nr(config-router)# ", "r"), "");
        assert_eq!(between_prompts("r(config)# hostname s\ns(config)# ", "r"), "");
    }

    #[test]
    fn any_words_but_a_known_remark_refuse_a_line() {
        assert!(is_refusal("router bgp 5", "BGP is already running; AS is 1\n"));
        assert!(!is_refusal("neighbor 192.0.2.2 route-map X in", "The route-map 'X' does not exist.\n"));
    }

    #[test]
    fn text_cannot_press_a_key_of_the_line_editor() {
        assert_eq!(keys(" a?é"), [b'a', QUOTE, b'?', QUOTE, 0xc3, QUOTE, 0xa9]);
    }

    #[test]
    fn a_program_that_ends_at_once_is_quoted() {
        let mut command = Command::new("sh");
        command.args(["-c", "echo Host key verification failed. >&2"]);
        assert_eq!(Vtysh::spawn(command).err(), Some(Fault::Lost("Host key verification failed.".to_owned())));
    }
}
