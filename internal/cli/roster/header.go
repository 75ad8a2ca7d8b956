package roster

import (
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/kith/kith/internal/cli/hint"
)

const headerHint = "a roster has a row with the titles group, member and rights, and kind if it lists documents"

const (
	groupColumn = iota
	memberColumn
	rightsColumn
	kindColumn
)

// titles lists what each column may be called, best first.
var titles = [...][]string{
	groupColumn:  {"group", "groups", "team"},
	memberColumn: {"member", "members"},
	rightsColumn: {"rights", "right", "permission", "permissions", "access"},
	kindColumn:   {"kind"},
}

// limitTitles name columns by which someone means to limit a grant. To ignore
// one would give more than was meant.
var limitTitles = []string{"until", "expires", "expiry", "scope", "where"}

type header struct {
	line      int
	separator rune
	cells     []string // trimmed, in lower case
	columns   [len(titles)]int
}

// findHeader returns the first line that, split at one of the separators, has
// the needed titles, and the text after it. Lines above it can hold anything.
func findHeader(text string) (header, string, error) {
	if strings.TrimSpace(text) == "" {
		return header{}, "", hint.With(errors.New("the file is empty"), headerHint)
	}
	var nearMiss error
	for number := 1; number <= maxLinesAboveHeader+1 && text != ""; number++ {
		var line string
		line, text, _ = strings.Cut(text, "\n")
		for _, separator := range ",;\t|" {
			if count := strings.Count(line, string(separator)); count == 0 || count >= maxColumns || len(line) > maxRowBytes {
				continue
			}
			h := splitHeader(line, separator)
			h.line = number
			switch missing := h.missing(); {
			case len(missing) == 0:
				return h, text, h.refuseRepeats()
			case len(missing) == 1 && nearMiss == nil:
				nearMiss = fmt.Errorf("row %d: the header has no %s column", number, missing[0])
			}
		}
	}
	if nearMiss == nil {
		nearMiss = errors.New("found no header row")
	}
	return header{}, "", hint.With(nearMiss, headerHint)
}

func splitHeader(line string, separator rune) header {
	h := header{separator: separator}
	cells, _ := newCSVReader(trimAroundQuotes(line, byte(separator)), separator).Read() // a line that is not CSV is not the header
	for i, cell := range cells {
		cells[i] = strings.ToLower(trimCell(cell))
	}
	h.cells = cells
	for column, names := range titles {
		for _, name := range names {
			if h.columns[column] = slices.Index(h.cells, name); h.columns[column] >= 0 {
				break
			}
		}
	}
	return h
}

func (h header) missing() []string {
	var missing []string
	for column := range kindColumn {
		if h.columns[column] < 0 {
			missing = append(missing, titles[column][0])
		}
	}
	return missing
}

func (h header) refuseRepeats() error {
	for _, at := range h.columns {
		if at >= 0 && slices.Contains(h.cells[at+1:], h.cells[at]) {
			return fmt.Errorf("row %d: the header has two %s columns", h.line, h.cells[at])
		}
	}
	return nil
}

func (h header) ignored() []string {
	var ignored []string
	for at, title := range h.cells {
		if title != "" && !slices.Contains(h.columns[:], at) {
			ignored = append(ignored, title)
		}
	}
	return ignored
}

func newCSVReader(text string, separator rune) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.ReuseRecord = separator, -1, true
	return r
}

// trimAroundQuotes rewrites the two things that people type and encoding/csv
// refuses: padding outside a quoted cell, and quotes inside a bare one. Its
// LazyQuotes would instead let one stray quote swallow the rows below.
func trimAroundQuotes(text string, separator byte) string {
	if !strings.Contains(text, `"`) {
		return text
	}
	padding := strings.ReplaceAll(" \t\u00a0", string(separator), "")
	var out strings.Builder
	out.Grow(len(text))
	for text != "" {
		cell := strings.TrimLeft(text, padding)
		quoted := 0
		for strings.HasPrefix(cell[quoted:], `"`) {
			closing := strings.IndexByte(cell[quoted+1:], '"')
			if closing < 0 {
				return out.String() + cell
			}
			quoted += closing + 2
		}
		end := len(cell)
		if at := strings.IndexAny(cell[quoted:], string(separator)+"\n"); at >= 0 {
			end = quoted + at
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
