// Package roster reads a table of memberships as people save one, and works
// out the changes that make a replica match it.
package roster

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/internal/textfile"
)

// A Kind is what a row says its group is.
type Kind string

// The kinds. A group whose kind no row states is made as a plain group.
const (
	Unstated Kind = ""
	Group    Kind = "group"
	Document Kind = "document"
)

// A Row is one membership or, with no member, only says that a group exists.
type Row struct {
	// Number counts from the top of the file, as a spreadsheet does.
	Number int
	Group  string
	Kind   Kind
	Member string
	Rights capability.Rights
}

// A Roster is the rows of one file.
type Roster struct {
	Rows []Row
	// Ignored holds the titles of the columns that were not read.
	Ignored []string
}

// Read parses a roster. The code page applies if data is not Unicode; see
// [textfile.DecodeAs].
func Read(data []byte, codePage string) (*Roster, error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return nil, hint.With(errors.New("this is a workbook or an archive, not text"), "save the sheet as CSV")
	}
	text, err := textfile.DecodeAs(data, codePage)
	if err != nil {
		return nil, err
	}
	h, body, err := findHeader(text)
	if err != nil {
		return nil, err
	}
	body = trimAroundQuotes(body, byte(h.separator))
	if err := h.checkLimits(body); err != nil {
		return nil, err
	}
	roster := &Roster{Ignored: h.ignored()}
	var bad problems
	reader := newCSVReader(body, h.separator)
	for wrapped := 0; ; { // lines that continue a cell are not rows
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return roster, bad.err()
		} else if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			bad.add(h.line+syntax.StartLine-wrapped, errors.New("a quoted cell is not closed, or has text after its closing quote"))
			return nil, bad.err()
		} else if err != nil {
			return nil, err
		}
		line, _ := reader.FieldPos(0)
		number := h.line + line - wrapped
		for i, cell := range cells {
			wrapped += strings.Count(cell, "\n")
			if cells[i] = trimCell(cell); strings.Contains(cell, "'") {
				cells[i] = safetext.FromCell(cells[i])
			}
		}
		if h.skips(cells) {
			continue
		}
		row, err := h.parseRow(cells)
		if err != nil {
			bad.add(number, err)
			continue
		}
		row.Number = number
		roster.Rows = append(roster.Rows, row)
	}
}

// checkLimits measures the rows before any is read: encoding/csv takes a whole
// row at once, at a hundred bytes or so for each cell.
func (h header) checkLimits(body string) error {
	row, start, columns, quoted := h.line+1, 0, 1, false
	for at := range len(body) {
		switch {
		case row > maxRows:
			return fmt.Errorf("the roster has more than %d rows", maxRows)
		case body[at] == '\n' && !quoted:
			row, start, columns = row+1, at+1, 1
		case at-start >= maxRowBytes:
			return fmt.Errorf("row %d: a quoted cell is not closed, or the row is longer than %d MiB", row, maxRowBytes>>20)
		case body[at] == '"':
			quoted = !quoted
		case body[at] == byte(h.separator) && !quoted:
			if columns++; columns > maxColumns {
				return fmt.Errorf("row %d: it has more than %d cells", row, maxColumns)
			}
		}
	}
	return nil
}

func trimCell(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' })
}

func (h header) cell(cells []string, column int) string {
	if at := h.columns[column]; at >= 0 && at < len(cells) {
		return cells[at]
	}
	return ""
}

// skips reports a blank row, a comment, or the header again where two files were joined.
func (h header) skips(cells []string) bool {
	filled := func(cell string) bool { return cell != "" }
	first := slices.IndexFunc(cells, filled)
	return first < 0 ||
		strings.HasPrefix(cells[first], "#") && !slices.ContainsFunc(cells[first+1:], filled) ||
		slices.EqualFunc(cells, h.cells, strings.EqualFold)
}

func (h header) parseRow(cells []string) (Row, error) {
	for at, cell := range cells {
		switch {
		case cell == "":
		case at >= len(h.cells) || h.cells[at] == "" && at > slices.Max(h.columns[:]):
			return Row{}, hint.With(fmt.Errorf("%.40q is in a column with no title", cell),
				"put quotes around a cell that holds %q, and join rights with +", h.separator)
		case isLimitTitle(h.cells[at]):
			return Row{}, hint.With(fmt.Errorf("a roster cannot limit a grant by its %q column", h.cells[at]),
				"take the row out, and give that grant with: kith add TARGET AGENT --until, --scope or --where")
		}
	}
	row := Row{Group: h.cell(cells, groupColumn), Member: h.cell(cells, memberColumn)}
	switch kind := h.cell(cells, kindColumn); strings.ToLower(kind) {
	case "":
	case "group":
		row.Kind = Group
	case "document", "doc":
		row.Kind = Document
	default:
		return Row{}, fmt.Errorf("the kind is %.40q, not group or document", kind)
	}
	rights := strings.ToLower(strings.Join(strings.Fields(h.cell(cells, rightsColumn)), ""))
	switch {
	case row.Group == "":
		return Row{}, errors.New("the group is empty")
	case row.Member == "" && rights == "" && row.Kind != Unstated:
		return row, nil
	case row.Member == "":
		return Row{}, fmt.Errorf("%.40q has no member", row.Group)
	case rights == "":
		return Row{}, errors.New("the rights are empty")
	}
	var err error
	if row.Rights, err = capability.ParseRights(rights); err == nil && row.Rights == capability.None {
		err = hint.With(errors.New("the row gives no rights"), "to remove a member, delete its row and use --prune")
	}
	return row, err
}
