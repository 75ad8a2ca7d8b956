// Package manual holds the tests that keep the Markdown pages true.
//
// The console blocks of a page are typed, in order, into one bash in an empty
// folder and home, with a freshly built kith on its PATH:
//
//   - A command follows "$ ". The lines under it must be among what it prints, in
//     that order. Spacing and op ids may differ, and "…" stands for any text.
//   - It must exit with 0. If output is shown it may also exit with 1, a plain
//     no, and if that output starts with "kith: ", with 2.
//   - A word of a command that ends in "…" is completed from the latest output
//     that has such a word, as a reader would paste it.
//   - A command that ends in "&" runs until the page ends. Nodes listen on free
//     loopback ports, whatever the page says, and a command may name no address
//     that one of them did not print.
//
// A session that needs another machine or a public host goes in an sh or text
// block. It is not run, but its kith commands and flags must exist, as must those
// in inline code. A go block must be a run of lines from a tested Example or from
// the examples folder. Links within the repository must resolve.
package manual
