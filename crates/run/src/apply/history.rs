//! What a journal says was carried out, and when.

use std::path::Path;

use hitless_model::Error;
use hitless_plan::{Leg, Plan};

use super::journal::{self, Record};

/// The stages of the last run that came to their end, up to the first outside event.
pub fn history(path: &Path, plan: &Plan) -> Result<Vec<Leg>, Error> {
    let refuse = |code, message, help| Error::new(code, message, help).at(journal::place(path, 0));
    let records = journal::read_timed(path)?;
    let Some((begun, first)) = records.first() else {
        return Err(refuse("no-run", "no run has begun in this journal", "give the journal that `apply` wrote"));
    };
    journal::expect_plan(path, first, plan)?;
    let (mut stages, mut start, mut legs) = (&plan.stages, None, Vec::new());
    for (time, record) in &records {
        match record {
            Record::Course(course) => (stages, start) = (&course.stages, Some(course.start.clone())),
            Record::Done { number } => {
                let stage = stages.get(number.wrapping_sub(1)).ok_or_else(|| journal::out_of_order(path))?;
                legs.push(Leg { start: start.take(), stage: stage.clone(), seconds: time.saturating_sub(*begun) });
            }
            Record::Events(_) => break,
            _ => {}
        }
    }
    Ok(legs)
}
