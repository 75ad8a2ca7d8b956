// Package aliasfile reads and writes address books as "name = id" lines, the
// form that repo.box keeps in ~/.repobox/aliases.
package aliasfile

import (
	"fmt"
	"iter"
	"regexp"
	"strings"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/directory"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
)

// An Entry is one line of the file.
type Entry struct {
	Name    string
	ID      agent.ID // zero if the line gives an ENS name, which is never stored
	ENSName string
	Line    int
}

// The name may itself hold "=", and a comment may follow the id.
// Text that was pasted from a page may have any of Unicode's spaces.
var assignment = regexp.MustCompile(`^(.*?)=[\s\pZ\x{200b}]*([^\s\pZ\x{200b}=#]+)[\s\pZ\x{200b}]*(?:#.*)?$`)

// unquote takes off a pair of quotes, straight or as a word processor curls them.
func unquote(text string) (inner string, quoted bool) {
	for _, pair := range [][2]string{{`"`, `"`}, {"'", "'"}, {"“", "”"}, {"‘", "’"}} {
		if rest, opens := strings.CutPrefix(text, pair[0]); opens && strings.HasSuffix(rest, pair[1]) {
			return strings.TrimSuffix(rest, pair[1]), true
		}
	}
	return text, false
}

// Parse reads a file's text. Its errors start with the line.
func Parse(text string) ([]Entry, error) {
	if err := checkLimits(text); err != nil {
		return nil, err
	}
	var entries []Entry
	earlier := map[string]Entry{}
	for number, line := range entryLines(text) {
		entry, err := parseLine(line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		entry.Line = number
		folded := home.Fold(entry.Name)
		if first, seen := earlier[folded]; !seen {
			earlier[folded] = entry
			entries = append(entries, entry)
		} else if first.ID != entry.ID {
			return nil, fmt.Errorf("line %d: %q has another id on line %d", number, entry.Name, first.Line)
		}
	}
	return entries, nil
}

// entryLines yields, with their numbers, the lines that are neither blank nor comments.
func entryLines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.Lines(text) {
			number++
			if line = strings.TrimSpace(line); line != "" && line[0] != '#' && !yield(number, line) {
				return
			}
		}
	}
}

func checkLimits(text string) error {
	count := 0
	for number, line := range entryLines(text) {
		if len(line) > maxLineSize {
			return fmt.Errorf("line %d: it is longer than %d bytes", number, maxLineSize)
		}
		if count++; count > maxEntries {
			return fmt.Errorf("line %d: the file has more than %d names", number, maxEntries)
		}
	}
	return nil
}

func parseLine(line string) (Entry, error) {
	match := assignment.FindStringSubmatch(line)
	if match == nil {
		return Entry{}, fmt.Errorf("expected name = id, found %.80q", line)
	}
	name := match[1]
	value, quoted := unquote(match[2])
	if quoted {
		// Only then, since Line writes a name that has quotes of its own as it is.
		name, _ = unquote(strings.TrimSpace(name))
	}
	name, err := home.CleanName(name)
	if err != nil {
		return Entry{}, err
	}
	if lower := strings.ToLower(value); strings.HasPrefix(lower, "ens:") || strings.HasSuffix(lower, ".eth") {
		return Entry{Name: name, ENSName: value}, nil
	}
	id, err := directory.ParseMember(value)
	if err != nil {
		return Entry{}, hint.With(fmt.Errorf("%.80q is not an id", value), "an id is evm:0x and 40 hex digits, or a did:key")
	}
	return Entry{Name: name, ID: id}, nil
}

// Line spells one alias. It reports false for the rare name, such as "a=b#c",
// that would be read back as something else.
func Line(name string, id agent.ID) (string, bool) {
	line := fmt.Sprintf("%s = %s\n", name, id)
	if line[0] == '#' {
		line = "@" + line
	}
	read, err := Parse(line)
	return line, err == nil && len(read) == 1 && read[0].Name == name && read[0].ID == id
}
