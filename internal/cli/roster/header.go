package roster

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/kith/kith/internal/hint"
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

// isLimitTitle goes by a title's first line, as more lines only explain it.
func isLimitTitle(title string) bool {
	first, _, _ := strings.Cut(title, "\n")
	return slices.Contains(limitTitles, trimCell(first))
}

type header struct {
	line      int
	separator rune
	cells     []string // trimmed, in lower case
	columns   [len(titles)]int
}

// findHeader returns the first row that, split at one of the separators, has
// the needed titles, and the text after it. Lines above it can hold anything.
func findHeader(text string) (header, string, error) {
	if strings.TrimSpace(text) == "" {
		return header{}, "", hint.With(errors.New("the file is empty"), headerHint)
	}
	var nearMiss error
	number, rowEnd := 0, -1
	for lines, start := 0, 0; lines <= maxLinesAboveHeader && start < len(text); lines++ {
		line, _, _ := strings.Cut(text[start:], "\n")
		// A line within quotes is tried too, alone: the quotes may be stray ones.
		startsRow := start > rowEnd
		if startsRow {
			number++
		}
		for _, separator := range ",;\t|" {
			row := line
			if startsRow {
				row = cmp.Or(leadingRow(text[start:], byte(separator)), line)
				rowEnd = max(rowEnd, start+len(row))
			}
			if count := strings.Count(row, string(separator)); count == 0 || count >= maxColumns || len(row) > maxRowBytes {
				continue
			}
			h := splitHeader(row, separator)
			h.line = number
			switch missing := h.missing(); {
			case len(missing) == 0:
				return h, strings.TrimPrefix(text[start+len(row):], "\n"), h.refuseRepeats()
			case len(missing) == 1 && nearMiss == nil:
				nearMiss = fmt.Errorf("row %d: the header has no %s column", number, missing[0])
			}
		}
		start += len(line) + 1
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
			ignored = append(ignored, strings.ReplaceAll(title, "\n", " "))
		}
	}
	return ignored
}
