package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/hint"
)

func newWriteCommand(e *env) *cobra.Command {
	var message string
	var with, parents, follows []string
	cmd := &cobra.Command{
		Use:   "write DOC [FILE]",
		Short: "Add an encrypted entry to a document",
		Long: `Add a file, or standard input, to a document as one entry, and print its id.
Only the document's readers can open it, and those who are let in later.
An entry is any bytes, up to 4 GiB.`,
		Example: `  kith write plan notes.txt
  echo hello | kith write plan
  kith write plan -m "first draft" --with path=/drafts/a`,
		ValidArgsFunction: e.completeDocumentThenFile,
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			r, doc, err := e.openDocument(ctx, args[0])
			if err != nil {
				return err
			}
			if book, err := e.aliases(); err == nil {
				if alias, found := book.Lookup(args[0]); found && alias.Suggested {
					e.note("%s is a name that someone else suggested, for %s. If that is right: kith alias accept %s", e.name(doc), doc, e.word(doc))
				}
			}
			values, err := parseContext(with)
			if err != nil {
				return err
			}
			others, err := e.resolveOps(ctx, follows)
			if err != nil {
				return err
			}
			options := []kith.WriteOption{kith.InContext(values), kith.Follows(others...)}
			if len(parents) > 0 {
				ids, err := e.resolveOps(ctx, parents)
				if err != nil {
					return err
				}
				options = append(options, kith.Parents(ids...))
			}
			var content io.Reader
			switch {
			case cmd.Flags().Changed("message") && len(args) > 1:
				return usageError(cmd, errors.New("give a file or --message, not both"))
			case cmd.Flags().Changed("message"):
				content = strings.NewReader(message + "\n")
			case len(args) > 1:
				if content, err = e.openInput(args[1]); err != nil {
					return err
				}
			default:
				content = e.stdin
			}
			return e.writeEntry(ctx, r, doc, content, options)
		},
	}
	cmd.Flags().StringVarP(&message, "message", "m", "", "write this line of `text` instead of a file")
	cmd.Flags().StringArrayVar(&with, "with", nil, "a `KEY=VALUE` for your caveats, as in path=/drafts/a; it is not encrypted")
	cmd.Flags().StringArrayVar(&parents, "after", nil, "follow this `entry` alone, instead of all that are here")
	cmd.Flags().StringArrayVar(&follows, "follows", nil, "also follow this `entry` of another document")
	return cmd
}

func (e *env) writeEntry(ctx context.Context, r *kith.Replica, doc agent.ID, content io.Reader, options []kith.WriteOption) error {
	counter := &contentCounter{ctx: ctx, source: content, advance: func(int64) {}}
	stop := func() {}
	if isTerminal(content) {
		counter.first = func() { e.note("Type the entry, then Ctrl-D on a line of its own.") }
	} else {
		p := e.progress("Writing")
		counter.advance, stop = func(done int64) { p.set(done, 0) }, p.stop
	}
	id, err := r.WriteFrom(ctx, doc, counter, options...)
	if stop(); err != nil {
		return err
	}
	if waiting, err := r.ReadersWithoutKeys(ctx, doc); err == nil && len(waiting) > 0 {
		others := ""
		if len(waiting) > 1 {
			others = fmt.Sprintf(" and %d more", len(waiting)-1)
		}
		e.warn("%s%s cannot read this yet: a key is shared once its owner has synced and published one", e.name(waiting[0]), others)
	}
	return e.print(writtenEntry{id, e.named(doc), counter.count}, func(w io.Writer) { fmt.Fprintln(w, id) })
}

type writtenEntry struct {
	ID       kith.OpID `json:"id"`
	Document named     `json:"document"`
	Bytes    int64     `json:"bytes"`
}

// A contentCounter counts what is read, and gives up at an interrupt even while
// a pipe or a terminal keeps it waiting.
type contentCounter struct {
	ctx     context.Context
	source  io.Reader
	count   int64
	first   func()
	advance func(done int64)
}

func (c *contentCounter) Read(into []byte) (int, error) {
	if c.first != nil {
		c.first()
		c.first = nil
	}
	var n int
	buffer, done := make([]byte, len(into)), make(chan error, 1)
	go func() {
		var err error
		n, err = c.source.Read(buffer)
		done <- err
	}()
	select {
	case err := <-done:
		c.count += int64(n)
		c.advance(c.count)
		return copy(into, buffer[:n]), err
	case <-c.ctx.Done():
		return 0, c.ctx.Err()
	}
}

// openDocument returns the replica, unlocked, and the document that text names.
func (e *env) openDocument(ctx context.Context, text string) (*kith.Replica, agent.ID, error) {
	r, err := e.replica(ctx)
	if err != nil {
		return nil, agent.ID{}, err
	}
	doc, err := e.resolve(ctx, text)
	if err != nil {
		e.learnNames(ctx)
		if doc, err = e.resolve(ctx, text); err != nil {
			return nil, doc, err
		}
	}
	var info graph.GroupInfo
	var known bool
	err = r.Inspect(ctx, func(view *graph.View) error {
		info, known = view.Group(doc)
		return nil
	})
	if err == nil && known && info.Kind != authop.Document {
		err = hint.With(fmt.Errorf("%s is a group, and only a document has content", e.name(doc)),
			"make one with 'kith create NAME --document', then: kith add NAME %s --rights write", e.word(doc))
	}
	return r, doc, err
}

func newRotateCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "rotate",
		Short: "Replace this device's encryption keys",
		Long: `Replace this device's encryption keys, as after a leak of its memory. Whoever has
the old ones cannot open what others write once they have synced.

Removing a member needs no rotate. If the key file itself was stolen, rotate does
not help: remove the device. The new keys come of fresh randomness in the home,
so a backup made before now does not have them.`,
		Example:           "  kith rotate",
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			r, err := e.replica(cmd.Context())
			if err != nil {
				return err
			}
			if err := r.Rotate(cmd.Context()); err != nil {
				return err
			}
			if err := e.openHome.SaveSalts(cmd.Context(), r.Store(), r.Device()); err != nil {
				return err
			}
			result := struct {
				Device agent.ID `json:"device"`
			}{r.Device()}
			return e.print(result, func(w io.Writer) {
				fmt.Fprintf(w, "Replaced the encryption keys of %s. Sync, so that others stop using the old ones.\n", e.name(r.Device()))
			})
		},
	}
}
