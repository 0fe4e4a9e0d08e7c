// The ranking of search results: Sphinx's usual weights, but a term's own section of "Find the
// call" comes before the many chapters that mention it.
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
