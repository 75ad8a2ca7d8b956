package roster

import (
	"encoding/csv"
	"strings"
)

func newCSVReader(text string, separator rune) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.ReuseRecord = separator, -1, true
	return r
}

// paddingFor returns the blanks that may stand around a cell.
func paddingFor(separator byte) string {
	return strings.ReplaceAll(" \t\u00a0", string(separator), "")
}

// measureCell returns the length of the cell that text starts with, and how much
// of that is in quotes. It reports false if a quote is never closed.
func measureCell(text string, separator byte) (length, quoted int, closed bool) {
	for strings.HasPrefix(text[quoted:], `"`) {
		closing := strings.IndexByte(text[quoted+1:], '"')
		if closing < 0 {
			return 0, 0, false
		}
		quoted += closing + 2
	}
	length = quoted
	for length < len(text) && text[length] != separator && text[length] != '\n' {
		length++
	}
	return length, quoted, true
}

// leadingRow returns the row that text starts with, which has several lines if
// a quoted cell does. It returns "" if the row is too long or its quotes are amiss.
func leadingRow(text string, separator byte) string {
	text = text[:min(len(text), maxRowBytes+1)]
	padding := paddingFor(separator)
	for rest := text; ; rest = rest[1:] {
		cell := strings.TrimLeft(rest, padding)
		length, quoted, closed := measureCell(cell, separator)
		rest = cell[length:]
		switch row := text[:len(text)-len(rest)]; {
		case !closed, len(row) > maxRowBytes, quoted > 0 && strings.TrimRight(cell[quoted:length], padding) != "":
			return ""
		case rest == "" || rest[0] == '\n':
			return row
		}
	}
}

// trimAroundQuotes rewrites the two things that people type and encoding/csv
// refuses: padding outside a quoted cell, and quotes inside a bare one. Its
// LazyQuotes would instead let one stray quote swallow the rows below.
func trimAroundQuotes(text string, separator byte) string {
	if !strings.Contains(text, `"`) {
		return text
	}
	padding := paddingFor(separator)
	var out strings.Builder
	out.Grow(len(text))
	for text != "" {
		cell := strings.TrimLeft(text, padding)
		end, quoted, closed := measureCell(cell, separator)
		if !closed {
			return out.String() + cell
		}
		if quoted == 0 && strings.Contains(cell[:end], `"`) {
			out.WriteString(`"` + strings.ReplaceAll(cell[:end], `"`, `""`) + `"`)
		} else {
			out.WriteString(strings.TrimRight(cell[:end], padding))
		}
		next := min(end+1, len(cell))
		out.WriteString(cell[end:next])
		text = cell[next:]
	}
	return out.String()
}
