// Package safetext keeps other people's text from acting as a command in a
// terminal, a spreadsheet or a shell.
package safetext

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// IsControl reports whether r can move the cursor, start an escape sequence
// or reorder the text around it.
func IsControl(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Line returns s fit for one line of a terminal, with control characters
// spelt out as Go escapes.
func Line(s string) string { return escape(s, "") }

// Lines is Line for text that may keep its line breaks and tabs.
func Lines(s string) string { return escape(s, "\n\t") }

func escape(s, keep string) string {
	if utf8.ValidString(s) && !strings.ContainsFunc(s, IsControl) {
		return s
	}
	var out strings.Builder
	for _, r := range s {
		if IsControl(r) && !strings.ContainsRune(keep, r) {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

const formulaStarts = "=+-@＝＋－＠"

func startsFormula(s string) bool {
	first, _ := utf8.DecodeRuneInString(strings.TrimLeft(s, ` "`))
	return strings.ContainsRune(formulaStarts, first)
}

// Cell returns s for a CSV cell that a spreadsheet will not evaluate. It also
// guards what follows a semicolon, where spreadsheets in many locales split.
func Cell(s string) string {
	parts := strings.Split(Line(s), ";")
	for i, part := range parts {
		if startsFormula(part) {
			parts[i] = "'" + part
		}
	}
	return strings.Join(parts, ";")
}

// FromCell undoes the guard that Cell adds.
func FromCell(s string) string {
	parts := strings.Split(s, ";")
	for i, part := range parts {
		if rest, guarded := strings.CutPrefix(part, "'"); guarded && startsFormula(rest) {
			parts[i] = rest
		}
	}
	return strings.Join(parts, ";")
}

// ShellWord returns s as one word of a POSIX shell command.
func ShellWord(s string) string {
	needsQuotes := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("@%+:,./-_", r)
	}
	if s != "" && !strings.ContainsFunc(s, needsQuotes) {
		return s
	}
	return "'" + strings.ReplaceAll(Line(s), "'", `'\''`) + "'"
}
