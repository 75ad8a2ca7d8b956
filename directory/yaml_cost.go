package directory

import "strings"

// checkYAMLCost refuses what the YAML library must not be given: it builds the
// whole tree before anything can be counted, and has no limit but that on depth.
func checkYAMLCost(text string) error {
	// The library copies such a directive's prefix, of any length, into every node that has its tag.
	if before, _, found := strings.Cut(text, "%TAG"); found {
		return mistake(1+strings.Count(before, "\n"), "%%TAG is not supported")
	}
	marks, number := 0, 0
	for line := range strings.Lines(text) {
		number++
		if marks += countMarks(line); marks > maxYAMLMarks {
			return mistake(number, "more than %d YAML items, keys and comments", maxYAMLMarks).
				hint("commas and brackets count as items, even in a comment")
		}
	}
	return nil
}

// countMarks counts the characters that can start an item, a key, a value or a
// comment. None brings more than a few nodes. It takes no notice of quotes, so
// it may count too many, but never too few.
func countMarks(text string) (marks int) {
	for i := range len(text) {
		switch text[i] {
		case ',', '[', '{', '?', '#':
			marks++
		case '-', ':':
			// YAML also ends a line at some characters beyond ASCII.
			if i+1 == len(text) || text[i+1] <= ' ' || text[i+1] > '~' {
				marks++
			}
		}
	}
	return marks
}

// parsingCost is about what it takes the library to read the text, in marks.
func parsingCost(text string) int {
	const bytesPerMark = 32
	return countMarks(text) + len(text)/bytesPerMark
}
