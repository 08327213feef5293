//! One HTML file that needs nothing else, and may fetch nothing.

use hitless_model::{Error, Verdict};
use serde::Serialize;

use crate::markup::escaped;
use crate::summary::Summary;
use crate::texts::Texts;
use crate::{Dossier, layout, procedure, scenes};

const MOST_STORIES: usize = 6;
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// What the script draws; `page/data.d.ts` has its types.
#[derive(Serialize)]
struct Data<'a> {
    names: Vec<&'a str>,
    places: Vec<[i32; 2]>,
    links: Vec<[usize; 2]>,
    stages: Vec<procedure::Shown<'a>>,
    #[serde(flatten)]
    scenes: scenes::Scenes,
    texts: Vec<String>,
}

fn data(dossier: Dossier<'_>) -> Result<String, Error> {
    let (task, mut texts) = (dossier.task, Texts::default());
    let [old, new] = [&task.change.before, &task.change.after].map(|end| &end.fabric.network);
    let links = &layout::links(old) | &layout::links(new);
    let plan = dossier.plan.map(|(plan, _)| plan);
    let mut scenes = scenes::of_stages(task, plan.map_or(&[], |plan| &plan.stages), &mut texts)?;
    let stories = dossier.stories.iter().take(MOST_STORIES);
    scenes.scenes.extend(stories.map(|story| scenes::of_story(task, story, &mut texts)));
    let find = |name: &str| old.find(name).map(|router| router.index());
    let data = Data {
        names: old.routers.iter().map(|router| &*router.name).collect(),
        places: layout::places(old.routers.len(), &links),
        links: links.into_iter().collect(),
        stages: plan.map(|plan| procedure::stages(plan, find, &mut texts)).unwrap_or_default(),
        scenes,
        texts: texts.list,
    };
    // With no `<`, nothing in it can end its element.
    Ok(serde_json::to_string(&data).expect("lists of numbers and texts").replace('<', "\\u003c"))
}

/// The whole page.
pub fn html(dossier: Dossier<'_>) -> Result<String, Error> {
    let summary = Summary::new(dossier);
    let section = |(heading, items): &(&str, Vec<String>)| {
        let items: String =
            items.iter().map(|item| format!("<li>{}</li>", escaped(&item.replace(" -> ", " → ")))).collect();
        format!("<section><h2>{heading}</h2><ul>{items}</ul></section>\n")
    };
    let figures: String = dossier.measurements.iter().map(|(name, run)| run.figure(name)).collect();
    let rehearsals = match figures.is_empty() {
        true => String::new(),
        false => format!("<h2>Traffic over time</h2><div class=\"columns\">{figures}</div>"),
    };
    let sign = match summary.verdict {
        Verdict::Safe => '✓',
        Verdict::Undecided => '?',
        Verdict::Unsafe => '✕',
    };
    let (word, verdict, headline) = (summary.word(), summary.verdict, escaped(&summary.headline));
    Ok(format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\"><link rel=\"icon\" href=\"data:,\">\n\
         <title>Routing change: {word}</title><style>\n{style}</style></head><body><main>\n\
         <header class=\"{verdict}\"><h1>{sign} {word}</h1><p>{headline}</p></header>\n\
         <div class=\"columns\">{sections}</div>\n{map}{rehearsals}\n{procedure}</main>\n\
         <script id=\"data\" type=\"application/json\">{data}</script>\n<script type=\"module\">\n{script}</script>\n\
         </body></html>\n",
        style = include_str!("../page/report.css"),
        sections = String::from_iter(summary.sections.iter().map(section)),
        map = include_str!("../page/map.html"),
        procedure = if dossier.plan.is_some() { include_str!("../page/procedure.html") } else { "" },
        data = data(dossier)?,
        script = include_str!("../page/report.js"),
    ))
}
