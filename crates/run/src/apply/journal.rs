//! The file in which a run records what it is about to do: one JSON object on each line.

use std::fs::{File, TryLockError};
use std::io::{ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;

use hitless_model::{Error, Place};
use hitless_plan::Plan;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::course::Course;
use crate::outside::Event;

/// The version of the format that we write.
const VERSION: u32 = 1;
/// How every line begins.
const OPENING: &[u8] = br#"{"hitless_journal":"#;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(super) enum Record {
    /// A run of the plan with this digest begins. What stands before it is history.
    Begin { plan: String },
    /// The run leaves its course for this one.
    Course(Course),
    /// Every `ready_when` of this stage, from 1, has been seen.
    Stage { number: usize },
    /// This command of a router's step, from 1, is about to be sent. Those before it are in.
    Line { router: String, number: usize, text: String },
    /// Every `done_when` of this stage has been seen.
    Done { number: usize },
    /// The world has changed, so the course is no longer proved.
    Events(Vec<Event>),
    /// The rest of the course has been proved again.
    Ignored,
    /// The run goes on past a guard that the routers cannot show.
    Unseen,
    /// The run stops short of its end.
    Stopped { reason: String },
    /// The routers have been read back at the end of the course.
    Finished,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Line<R> {
    hitless_journal: u32,
    /// Seconds since 1970.
    time: u64,
    record: R,
}

/// The JSON schema of one line of a journal.
pub fn journal_schema() -> schemars::Schema {
    schemars::schema_for!(Line<Record>)
}

/// A record, after its time in seconds.
type Timed = (u64, Record);

/// What ties a journal to a plan, wherever its files are.
pub(super) fn digest(Plan { inputs, rules, classes, stages, .. }: &Plan) -> String {
    let sources = [Some(&inputs.before), Some(&inputs.after), inputs.routes.as_ref()];
    let meaning = (sources.map(|input| input.map(|input| &input.fingerprint)), rules, classes, stages);
    blake3::hash(&serde_json::to_vec(&meaning).unwrap_or_default()).to_hex().to_string()
}

/// Fails unless a run with this first record is of the plan.
pub(super) fn expect_plan(path: &Path, first: &Record, plan: &Plan) -> Result<(), Error> {
    if *first == (Record::Begin { plan: digest(plan) }) {
        return Ok(());
    }
    let help = "give the plan that it was written for, or name this plan's journal with --journal";
    Err(Error::new("other-plan", "the journal is of another plan", help).at(place(path, 0)))
}

pub(super) fn out_of_order(path: &Path) -> Error {
    let help = "restore the file, or `hitless collect` what runs now and plan from that";
    Error::new("bad-journal", "the records of the journal are out of order", help).at(place(path, 0))
}

/// A journal that this process alone may write to.
pub(super) struct Journal {
    file: File,
    path: PathBuf,
    /// Whether a write or a sync has failed, so that a line may be torn or lost and nothing may follow it.
    torn: Mutex<bool>,
}

pub(super) fn place(path: &Path, line: usize) -> Place {
    Place::new(path.display().to_string(), line as u32)
}

fn unusable(path: &Path, error: &std::io::Error) -> Error {
    let help = "name a file that can be written, on a disk with room, with --journal";
    Error::new("journal", format!("cannot use the journal: {error}"), help).at(place(path, 0))
}

/// The records of the last run, and the length of the whole lines. A last line with no end was never acted on.
fn parse(path: &Path, bytes: &[u8]) -> Result<(Vec<Timed>, usize), Error> {
    let bad = |line, message: String, help| Error::new("bad-journal", message, help).at(place(path, line));
    if !bytes.iter().zip(OPENING).all(|(one, other)| one == other) && bytes.iter().any(|byte| *byte != 0) {
        return Err(bad(0, "this is not a journal".to_owned(), "name another file with --journal"));
    }
    let whole = bytes.iter().rposition(|byte| *byte == b'\n').map_or(0, |at| at + 1);
    let mut records = Vec::new();
    for (number, line) in (1..).zip(bytes[..whole].split_inclusive(|byte| *byte == b'\n')) {
        let damaged = |_| {
            let help = "restore the file, or `hitless collect` what runs now and plan from that";
            bad(number, "this line of the journal is damaged".to_owned(), help)
        };
        let version = serde_json::from_slice::<Line<serde::de::IgnoredAny>>(line).map_err(damaged)?.hitless_journal;
        if version != VERSION {
            let message = format!("the journal has version {version}, and this Hitless reads version {VERSION}");
            return Err(bad(number, message, "use the Hitless that wrote it"));
        }
        let Line { time, record, .. } = serde_json::from_slice::<Line<Record>>(line).map_err(damaged)?;
        if matches!(record, Record::Begin { .. }) {
            records.clear();
        }
        records.push((time, record));
    }
    Ok((records, whole))
}

fn contents(mut file: &File) -> std::io::Result<Vec<u8>> {
    if !file.metadata()?.is_file() {
        return Err(std::io::Error::other("it is not a plain file"));
    }
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).map(|_| bytes)
}

/// The records of the last run; none if there is no such file.
pub(super) fn read(path: &Path) -> Result<Vec<Record>, Error> {
    read_timed(path).map(untimed)
}

fn untimed(records: Vec<Timed>) -> Vec<Record> {
    records.into_iter().map(|(_, record)| record).collect()
}

pub(super) fn read_timed(path: &Path) -> Result<Vec<Timed>, Error> {
    match File::open(path).and_then(|file| contents(&file)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        bytes => Ok(parse(path, &bytes.map_err(|error| unusable(path, &error))?)?.0),
    }
}

/// Whether a run has the journal open.
pub(super) fn is_in_use(path: &Path) -> bool {
    File::open(path).is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

/// Whether a command may have been sent since the routers were last read back at an end.
pub(super) fn is_unfinished(records: &[Record]) -> bool {
    let mut since = records.iter().rev().take_while(|record| **record != Record::Finished);
    since.any(|record| matches!(record, Record::Line { .. }))
}

impl Journal {
    /// Opens or makes a journal, and gives the records of its last run.
    pub fn open(path: &Path) -> Result<(Self, Vec<Record>), Error> {
        let failed = |error| unusable(path, &error);
        let file = File::options().read(true).append(true).create(true).open(path).map_err(failed)?;
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                Error::new("busy", "another run is using this journal", "wait for it to end, or stop it")
                    .at(place(path, 0))
            }
            TryLockError::Error(error) => failed(error),
        })?;
        let (records, whole) = parse(path, &contents(&file).map_err(failed)?)?;
        file.set_len(whole as u64).map_err(failed)?;
        // A new file is not on the disk until its folder is. Not every file system can be asked for that.
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok((Self { file, path: path.to_owned(), torn: Mutex::new(false) }, untimed(records)))
    }

    /// Returns once the record is on the disk.
    pub fn write(&self, record: &Record) -> Result<(), Error> {
        let time = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs());
        let earlier = || std::io::Error::other("an earlier write failed");
        let append = || {
            let mut line = serde_json::to_vec(&Line { hitless_journal: VERSION, time, record })?;
            line.push(b'\n');
            let mut torn = self.torn.lock().unwrap_or_else(PoisonError::into_inner);
            if std::mem::replace(&mut *torn, true) {
                return Err(earlier());
            }
            (&self.file).write_all(&line).map(|()| *torn = false)
        };
        // Outside the lock, one sync serves the lines of several routers.
        let sync = |()| {
            let synced = self.file.sync_data();
            // A failure is reported to one sync only, and the next would call the lost lines safe.
            let mut torn = self.torn.lock().unwrap_or_else(PoisonError::into_inner);
            *torn |= synced.is_err();
            synced.and_then(|()| if *torn { Err(earlier()) } else { Ok(()) })
        };
        append().and_then(sync).map_err(|error| unusable(&self.path, &error))
    }
}
