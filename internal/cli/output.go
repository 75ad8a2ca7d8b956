package cli

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/kith/kith/internal/atomicfile"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
)

// print writes a command's result: value with --json, else what plain writes.
func (e *env) print(value any, plain func(w io.Writer)) error {
	if e.json {
		return writeJSONTo(e.stdout, value)
	}
	w := bufio.NewWriter(e.stdout)
	plain(w)
	return w.Flush()
}

// answer is print for a question: if yes is false, the exit status is 1.
func (e *env) answer(yes bool, value any, plain func(w io.Writer)) error {
	if err := e.print(value, plain); err != nil || yes {
		return err
	}
	return errNo
}

// writeJSONTo writes value on one line. It also escapes the characters that
// JSON allows but a terminal would obey.
func writeJSONTo(w io.Writer, value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	var out bytes.Buffer
	for {
		at := bytes.IndexFunc(data, safetext.IsControl)
		if at < 0 {
			break
		}
		r, size := utf8.DecodeRune(data[at:])
		fmt.Fprintf(&out, `%s\u%04x`, data[:at], r)
		data = data[at+size:]
	}
	out.Write(data)
	out.WriteByte('\n')
	_, err = out.WriteTo(w)
	return err
}

// note tells the user something that is not the result.
func (e *env) note(format string, args ...any) {
	fmt.Fprintln(e.stderr, safetext.Lines(fmt.Sprintf(format, args...)))
}

// warn is note for something that the user may have to act on.
func (e *env) warn(format string, args ...any) {
	fmt.Fprintln(e.stderr, styleOf(e.stderr).caution("warning:"), safetext.Lines(fmt.Sprintf(format, args...)))
}

// writeTable aligns rows under a header of tab-separated titles. Cells are
// made safe for a terminal, so they cannot be coloured.
func writeTable(w io.Writer, header string, rows [][]string) {
	var aligned bytes.Buffer
	table := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	if header != "" {
		fmt.Fprintln(table, header)
	}
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = safetext.Line(cell)
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	_ = table.Flush() // a buffer takes every write
	for line := range strings.Lines(aligned.String()) {
		fmt.Fprintln(w, strings.TrimRight(line, " \n"))
	}
}

// writeOutput is streamOutput for data that is at hand.
func (e *env) writeOutput(path string, data []byte) error {
	return e.streamOutput(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// streamOutput saves a file at path, whole or not at all, or prints it for "-".
// It refuses to replace a key or the home's own files.
func (e *env) streamOutput(path string, write func(io.Writer) error) error {
	if path == "-" {
		return write(e.stdout)
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
	case !info.Mode().IsRegular():
		device, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(write(device), device.Close())
	case home.IsKeyFile(path):
		return hint.With(fmt.Errorf("%s holds a secret key", path), "Kith never overwrites a key; choose another name")
	case e.openHome != nil && e.openHome.Owns(info):
		return hint.With(fmt.Errorf("%s is part of the home", path), "choose another name")
	}
	return atomicfile.ReplaceWith(path, write)
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// A style colours text if its stream takes colour.
type style bool

func styleOf(stream io.Writer) style {
	if os.Getenv("NO_COLOR") != "" {
		return false
	}
	if force := os.Getenv("CLICOLOR_FORCE"); force != "" && force != "0" {
		return true
	}
	return style(isTerminal(stream) && os.Getenv("TERM") != "dumb")
}

// style returns the style of standard output.
func (e *env) style() style { return styleOf(e.stdout) }

func (s style) paint(code, text string) string {
	if !s {
		return text
	}
	return "\x1b[" + code + "m" + text + "\x1b[0m"
}

func (s style) bold(text string) string    { return s.paint("1", text) }
func (s style) faint(text string) string   { return s.paint("2", text) }
func (s style) bad(text string) string     { return s.paint("31", text) }
func (s style) good(text string) string    { return s.paint("32", text) }
func (s style) caution(text string) string { return s.paint("33", text) }
func (s style) command(text string) string { return s.paint("36", text) }

// writeMore ends a list of which only the start was shown.
func writeMore(w io.Writer, total int) {
	if total > maxListed {
		fmt.Fprintf(w, "  and %d more; --json lists all\n", total-maxListed)
	}
}
