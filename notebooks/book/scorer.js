// The search. Sphinx finds a section only by the very letters of its heading. Here the words of a
// heading or of an index entry are enough, in any order, number or usual abbreviation.

// Sphinx's usual weights, but a term's own section of "Find the call" comes before the many
// chapters that mention it.
var Scorer = {
  score: ([page, , anchor, , score]) => (page === "api/tasks" && anchor ? score + 100 : score),
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};

const SPELLINGS = [
  [/\d+\s*%/g, ""], // An interval's level is no part of its name.
  [/\bcis?\b/g, "confidence interval"],
  [/\beqs?\b\.?/g, "equation "],
];

function stems(text) {
  text = text.toLowerCase();
  for (const [short, long] of SPELLINGS) text = text.replace(short, long);
  const words = text.match(/\b(\d+|[a-z])\.\d+|[\p{L}\p{N}_]+/gu) ?? []; // "10.1" is one word.
  const stemmer = new Stemmer();
  return words.filter((word) => !stopwords.has(word)).map((word) => stemmer.stemWord(word));
}

// The proportion of a name that the query makes up, or 0 if the name lacks one of its words.
// Either side of a colon is a name too, as in "Eq. 7: the estimate".
function likeness(wanted, name) {
  const parts = [name, ...name.split(":")].map(stems);
  const holding = parts.filter((part) => wanted.every((word) => part.includes(word)));
  return Math.max(0, ...holding.map((part) => wanted.length / part.length));
}

// Results in Sphinx's form, for the headings and index entries that the query is half of, or more.
function sections(query) {
  const { alltitles, indexentries, docnames, filenames, titles } = Search._index;
  const wanted = [...new Set(stems(query))];
  const results = [];

  function offer(name, file, id, bonus) {
    const like = likeness(wanted, name);
    if (!wanted.length || like < 0.5) return;
    const title = name === titles[file] ? name : `${titles[file]} > ${name}`;
    const score = Scorer.title * like * wanted.length + bonus;
    const result = [docnames[file], title, id ? `#${id}` : "", null, score, filenames[file], "title"];
    result[4] = Scorer.score(result);
    results.push(result);
  }

  for (const [heading, places] of Object.entries(alltitles)) {
    for (const [file, id] of places) offer(heading, file, id, 0.5);
  }
  for (const [entry, places] of Object.entries(indexentries)) {
    const written = places.filter(([, id]) => id.startsWith("index-")); // not the API's
    for (const [file, id] of written) offer(entry, file, id, 0);
  }
  return results;
}

if (typeof Search !== "undefined") {
  const usual = Search._performSearch;
  Search._performSearch = (query, ...terms) => {
    const others = usual(query, ...terms).filter(([, , anchor]) => !anchor.startsWith("#index-"));
    const results = [...others, ...sections(query)];
    results.sort((one, other) => one[4] - other[4]); // Sphinx shows the last first.

    const place = ([page, , anchor]) => page + anchor;
    const best = new Map(results.map((result) => [place(result), result]));
    return results.filter((result) => best.get(place(result)) === result);
  };
}
