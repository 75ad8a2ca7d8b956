package cli

import (
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/internal/words"
)

// prose writes indented sentences. It wraps them only at a terminal, so that
// in a pipe each stays on one line for grep.
func (e *env) prose(w io.Writer, indent int, text string) { e.paintedProse(w, indent, text, nil) }

func (e *env) paintedProse(w io.Writer, indent int, text string, paint func(string) string) {
	for _, line := range wrap(safetext.Line(text), e.width()-indent) {
		if paint != nil {
			line = paint(line)
		}
		fmt.Fprintf(w, "%*s%s\n", indent, "", line)
	}
}

// width returns the columns to fill, or 0 if output is not a terminal.
func (e *env) width() int {
	const mostReadable = 100
	if file, ok := e.stdout.(*os.File); ok {
		if columns, _, err := term.GetSize(int(file.Fd())); err == nil {
			return min(columns-1, mostReadable)
		}
	}
	return 0
}

func wrap(text string, width int) (lines []string) {
	if width <= 0 {
		return []string{text}
	}
	line := ""
	for word := range strings.SplitSeq(text, " ") {
		if line != "" && utf8.RuneCountInString(line+word) > width {
			lines, line = append(lines, strings.TrimSuffix(line, " ")), ""
		}
		line += word + " "
	}
	return append(lines, strings.TrimSuffix(line, " "))
}

// writeRepair puts the command on a line of its own, ready to copy.
func (e *env) writeRepair(w io.Writer, indent int, repair words.Repair) {
	if repair.Text != "" {
		e.prose(w, indent, repair.Text+":")
	}
	fmt.Fprintf(w, "%*s%s\n", indent+2, "", e.style().command(safetext.Line(repair.Command)))
}
