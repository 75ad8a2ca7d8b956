package cli

import (
	"bufio"
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/role"
	"github.com/kith/kith/internal/safetext"
)

// maxShownText is the largest entry that is shown as text, at a terminal or in JSON.
const maxShownText = 1 << 20

func newReadCommand(e *env) *cobra.Command {
	var follow, long, history bool
	var only string
	var since, others []string
	cmd := &cobra.Command{
		Use:   "read DOC",
		Short: "Print a document's content",
		Long: `Print a document's standing entries, each after those that it follows. Into a file
or a pipe they go byte for byte, with nothing between them. If it has a snapshot,
that comes first, in place of the entries that it covers.

An entry that does not open is reported and the rest are printed. The exit status
is then 1 if this device lacks a key, and 2 if the entry is damaged.

With --follow it waits for more, which a running 'kith serve' brings, and reports
entries that turn void or stand again. --json then prints an object to a line.`,
		Example: `  kith read plan
  kith read chat --follow --long
  kith read files --entry 3f9a1c > photo.jpg`,
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			r, doc, err := e.openDocument(ctx, args[0])
			if err != nil {
				return err
			}
			seen, err := e.resolveOps(ctx, since)
			if err != nil {
				return err
			}
			p := &entryPrinter{e: e, ctx: ctx, out: bufio.NewWriter(e.stdout), follow: follow, long: long}
			if cmd.Flags().Changed("entry") {
				if p.only, err = e.resolveOp(ctx, only); err != nil {
					return err
				}
			}
			together, err := e.resolveAll(ctx, others...)
			if err != nil {
				return err
			}
			start := kith.FromSnapshot()
			if history || !p.only.IsZero() && !isSnapshot(ctx, r, p.only) {
				start = kith.History()
			}
			e.learnNames(ctx)
			return p.printAll(r, doc, kith.Since(seen...), start, kith.Together(together...))
		},
	}
	cmd.Flags().BoolVarP(&follow, "follow", "f", false, "keep printing entries as they come")
	cmd.Flags().BoolVarP(&long, "long", "l", false, "put each entry's id, time and author above it")
	cmd.Flags().StringVar(&only, "entry", "", "print this `entry` alone")
	cmd.Flags().StringArrayVar(&since, "since", nil, "leave out this `entry` and all that it follows")
	cmd.Flags().BoolVar(&history, "history", false, "print the entries that are still here, and no snapshot")
	cmd.Flags().StringArrayVar(&others, "and", nil, "also print this `document`, each entry after those that it follows in either")
	cmd.MarkFlagsMutuallyExclusive("entry", "follow")
	cmd.MarkFlagsMutuallyExclusive("entry", "since")
	return cmd
}

func isSnapshot(ctx context.Context, r *kith.Replica, id kith.OpID) (is bool) {
	// Reading says what is wrong with the replica.
	_ = r.Inspect(ctx, func(view *graph.View) error {
		op, _ := view.Op(id)
		is = role.Of(op.Context) == role.Snapshot
		return nil
	})
	return is
}

type entryPrinter struct {
	e            *env
	ctx          context.Context
	out          *bufio.Writer
	follow, long bool
	only         kith.OpID

	count, keyless, damaged int
	secretless              bool
}

func (p *entryPrinter) printAll(r *kith.Replica, doc agent.ID, options ...kith.ReadOption) error {
	mayRead, err := r.Check(p.ctx, doc, r.Device(), kith.Read, kith.TimeOnly())
	if err == nil && !mayRead {
		mayRead, err = r.Check(p.ctx, doc, agent.Anyone().ID(), kith.Read, kith.TimeOnly())
	}
	if err != nil {
		return err
	}
	read := r.Read
	if p.follow {
		read = r.Follow
	}
	for entry, err := range read(p.ctx, doc, options...) {
		_, ofEntry := errors.AsType[*kith.ContentError](err)
		switch {
		case err != nil && p.follow && p.ctx.Err() != nil:
			return nil // An interrupt is how following ends.
		case err != nil && !ofEntry:
			return errors.Join(err, p.out.Flush())
		case p.only.IsZero() || entry.ID == p.only:
			if err := p.print(entry, err); err != nil {
				return err
			}
		}
	}
	if p.count == 0 && !p.only.IsZero() {
		return hint.With(fmt.Errorf("op %s is not a standing entry of %s", p.only.Short(), p.e.name(doc)), "list the entries with: kith read %s --long", p.e.word(doc))
	}
	if p.e.json && p.count == 0 {
		fmt.Fprintln(p.out, "[]")
	} else if p.e.json {
		fmt.Fprintln(p.out, "]")
	}
	if err := p.out.Flush(); err != nil {
		return err
	}
	return p.verdict(doc, r.Self(), mayRead)
}

func (p *entryPrinter) verdict(doc, self agent.ID, mayRead bool) error {
	switch {
	case p.keyless > 0 && mayRead:
		p.e.note("%d of %d entries have no key here yet. Sync with another reader, who shares it unasked.", p.keyless, p.count)
	case !mayRead && (p.keyless > 0 || p.count == 0):
		p.e.note("This device may not read %s; %d of %d entries stay closed. See: kith why %s %s",
			p.e.name(doc), p.keyless, p.count, p.e.word(doc), p.e.word(self))
	case p.damaged == 0:
		return nil
	}
	if p.secretless {
		return hint.With(errors.New("this kind of key cannot read a post-quantum document"), "use a device with an Ed25519 key")
	}
	if p.damaged > 0 {
		return hint.With(fmt.Errorf("%d of %d entries could not be read", p.damaged, p.count),
			"a wrongly sealed key has been asked for again, so sync; a damaged entry is its author's to write anew")
	}
	return errNo
}

// print shows one entry, which may have failed to open already or fail midway.
func (p *entryPrinter) print(entry kith.Entry, failure error) error {
	p.count++
	show := p.printPlain
	if p.e.json {
		show = p.printJSON
	}
	failure = show(entry, failure)
	if _, ofEntry := errors.AsType[*kith.ContentError](failure); failure != nil && !ofEntry {
		return failure
	}
	if failure != nil || p.follow {
		if err := p.out.Flush(); err != nil {
			return err
		}
	}
	if errors.Is(failure, kith.ErrNoKey) && !entry.IsSnapshot {
		p.keyless++
	} else if failure != nil && !errors.Is(failure, kith.ErrBadSnapshot) { // The history follows in its place.
		p.damaged++
		p.secretless = p.secretless || errors.Is(failure, kith.ErrNoSecret)
	}
	// Entries without a key are summed up at the end, if there is one.
	if failure != nil && !p.e.json && (p.follow || !errors.Is(failure, kith.ErrNoKey)) {
		p.e.warn("%s", p.e.withNames(failure.Error()))
	}
	return nil
}

func (p *entryPrinter) printPlain(entry kith.Entry, failure error) error {
	switch {
	case failure != nil:
		return failure
	case entry.Withdrawn:
		p.e.warn("entry %s by %s has been withdrawn", entry.ID.Short(), p.e.name(entry.Author))
		return nil
	case entry.Notice == kith.Voided:
		p.e.warn("entry %s by %s has turned void", entry.ID.Short(), p.e.name(entry.Author))
		return nil
	case entry.Notice == kith.Restored:
		p.e.note("entry %s by %s stands again", entry.ID.Short(), p.e.name(entry.Author))
	}
	content := entry.Reader(p.ctx)
	if !p.long && !isTerminal(p.e.stdout) {
		_, err := io.Copy(p.out, content)
		return err
	}
	start, isText, err := startOf(content)
	if err != nil {
		return err
	}
	text := safetext.Lines(string(bytes.ReplaceAll(start, []byte("\r\n"), []byte("\n"))))
	if !isText {
		text = fmt.Sprintf("(entry %s is large or not text; save it with --entry and > FILE)", entry.ID.Short())
	}
	indent := ""
	if p.long {
		// Indented, content cannot pass for another author's heading.
		indent = "  "
		fmt.Fprintln(p.out, p.e.style().faint(entry.ID.Short()+" "+entry.Time.Local().Format(time.DateTime)), p.e.style().bold(p.e.name(entry.Author))+map[bool]string{true: " (snapshot)"}[entry.IsSnapshot])
	}
	for line := range bytes.Lines([]byte(text)) {
		fmt.Fprintf(p.out, "%s%s\n", indent, bytes.TrimSuffix(line, []byte("\n")))
	}
	return nil
}

// startOf reads all of an entry that can be shown as text, or else its start.
func startOf(content io.Reader) (start []byte, isText bool, err error) {
	start, err = io.ReadAll(io.LimitReader(content, maxShownText+1))
	return start, len(start) <= maxShownText && utf8.Valid(start) && bytes.IndexByte(start, 0) < 0, err
}

// printJSON writes the content last and by hand, so as not to hold it in memory.
func (p *entryPrinter) printJSON(entry kith.Entry, failure error) error {
	head := struct {
		kith.Entry
		Author named   `json:"author"`
		Text   *string `json:"text,omitempty"`
	}{Entry: entry, Author: p.e.named(entry.Author)}
	var binary io.Reader
	if failure == nil && entry.Notice != kith.Voided {
		content := entry.Reader(p.ctx)
		start, isText, err := startOf(content)
		if failure = err; err == nil && isText {
			head.Text = new(string(start))
		} else if err == nil {
			binary = io.MultiReader(bytes.NewReader(start), content)
		}
	}
	if !p.follow && p.count == 1 {
		fmt.Fprint(p.out, "[")
	} else if !p.follow {
		fmt.Fprint(p.out, ",")
	}
	fmt.Fprintf(p.out, "%s", bytes.TrimSuffix(entryJSON(head), []byte("}")))
	if binary != nil {
		fmt.Fprint(p.out, `,"base64":"`)
		encoder := base64.NewEncoder(base64.StdEncoding, p.out)
		_, failure = io.Copy(encoder, binary)
		_ = encoder.Close() // The buffer repeats an error when it is flushed.
		fmt.Fprint(p.out, `"`)
	}
	if failure != nil {
		fmt.Fprintf(p.out, `,"error":%s`, entryJSON(failure.Error()))
	}
	if fmt.Fprint(p.out, "}"); p.follow {
		fmt.Fprintln(p.out)
	}
	return failure
}

func entryJSON(value any) []byte {
	var encoded bytes.Buffer
	_ = writeJSONTo(&encoded, value) // Entries and strings always encode.
	return bytes.TrimSpace(encoded.Bytes())
}
