package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith/internal/cli/aliasfile"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/textfile"
)

func newAliasImportCommand(e *env) *cobra.Command {
	var replace bool
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: `Add the names in a file of "name = id" lines`,
		Long: `Adds the names in a file of "name = id" lines, where # starts a comment. The
file - is standard input. If any line is wrong, nothing is added.`,
		Example: "  kith alias import ~/.repobox/aliases",
		RunE: func(_ *cobra.Command, args []string) error {
			entries, err := e.readAliasFile(args[0])
			if err != nil {
				return err
			}
			var counts aliasImport
			err = e.updateAliases(func(book *home.Aliases) error {
				for _, entry := range entries {
					if entry.ID.IsZero() {
						counts.Skipped++
						e.warn("%s: line %d: %q is skipped: an alias stands for an id, not an ENS name", args[0], entry.Line, entry.Name)
					} else if err := counts.add(book, entry, replace); err != nil {
						return fmt.Errorf("%s: line %d: %w", args[0], entry.Line, err)
					}
				}
				return nil
			})
			if err != nil {
				return err
			}
			return e.print(counts, func(w io.Writer) {
				fmt.Fprintf(w, "%d added, %d replaced, %d unchanged\n", counts.Added, counts.Replaced, counts.Unchanged)
			})
		},
	}
	cmd.Flags().BoolVar(&replace, "replace", false, "let the file change names that stand for another id here")
	return cmd
}

func (e *env) readAliasFile(path string) ([]aliasfile.Entry, error) {
	input, err := e.openInput(path)
	if err != nil {
		return nil, err
	}
	data, err := textfile.ReadBytes(input, aliasfile.MaxSize)
	var text string
	if err == nil {
		text, err = textfile.Decode(data)
	}
	var entries []aliasfile.Entry
	if err == nil {
		entries, err = aliasfile.Parse(text)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if textfile.NeedsCodePage(data) {
		e.warn("%s is not UTF-8 and was read as Windows-1252; check the names", path)
	}
	return entries, nil
}

type aliasImport struct {
	Added     int `json:"added"`
	Replaced  int `json:"replaced"`
	Unchanged int `json:"unchanged"`
	Skipped   int `json:"skipped"`
}

func (c *aliasImport) add(book *home.Aliases, entry aliasfile.Entry, replace bool) error {
	switch old, taken := book.Lookup(entry.Name); {
	case !taken || old.Suggested:
		c.Added++
	case old.ID == entry.ID:
		c.Unchanged++
	case replace:
		c.Replaced++
		book.Remove(entry.Name)
	default:
		return hint.With(fmt.Errorf("the name %q already stands for %s", old.Name, old.ID), "nothing was added; to take the file's id, add --replace")
	}
	return book.Add(entry.Name, entry.ID)
}

func newAliasExportCommand(e *env) *cobra.Command {
	var output string
	cmd := &cobra.Command{
		Use:   "export [-o FILE]",
		Short: `Write the names as "name = id" lines`,
		Long: `Writes the names as "name = id" lines. Names that someone else suggested are
left out until they are accepted, since importing makes them the user's own.`,
		Example: "  kith alias export -o team.aliases",
		RunE: func(*cobra.Command, []string) error {
			book, err := e.aliases()
			if err != nil {
				return err
			}
			var text strings.Builder
			written := []named{}
			for _, alias := range book.All() {
				if alias.Suggested {
					continue
				}
				line, ok := aliasfile.Line(alias.Name, alias.ID)
				if !ok {
					e.warn("%q is left out: the file has no way to spell it", alias.Name)
					continue
				}
				text.WriteString(line)
				written = append(written, named{alias.ID, alias.Name})
			}
			if output != "-" {
				if err := e.writeOutput(output, []byte(text.String())); err != nil {
					return err
				}
				text.Reset()
			}
			return e.print(map[string]any{"aliases": written}, func(w io.Writer) { fmt.Fprint(w, text.String()) })
		},
	}
	cmd.Flags().StringVarP(&output, "output", "o", "-", "write to this `file`")
	return cmd
}
