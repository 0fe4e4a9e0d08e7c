// `node search.js BOOK QUERY...` runs a built book's own search, and prints each query's hits.
const fs = require("node:fs");
const path = require("node:path");
const vm = require("node:vm");

const [book, ...queries] = process.argv.slice(2);

// As much of a browser as the search touches.
const page = { _ready() {}, _: (text) => text, SPHINX_HIGHLIGHT_ENABLED: false };
page.document = { getElementById: () => null };
page.window = page;
vm.createContext(page);

// The search page's scripts, in its order.
const html = fs.readFileSync(path.join(book, "search.html"), "utf8");
for (const [, file] of html.matchAll(/src="([^"]*(?:searchtools|language_data|searchindex)\.js)/g)) {
  vm.runInContext(fs.readFileSync(path.join(book, file), "utf8"), page);
}

const hits = {};
page._displayed = (query, results) => {
  hits[query] = results.reverse().map(([name, , anchor]) => name + anchor);
};
for (const query of queries) {
  const text = JSON.stringify(query);
  vm.runInContext(`_displayed(${text}, Search._performSearch(...Search._parseQuery(${text})))`, page);
}
console.log(JSON.stringify(hits));
