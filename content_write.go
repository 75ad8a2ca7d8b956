package kith

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/history"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/role"
)

// chunksPerCommit bounds the memory that a large write holds, and the time for
// which it keeps others waiting.
const chunksPerCommit = 16

// A WriteOption changes what [Replica.Write] adds.
type WriteOption func(*entryWriter)

// Parents names the entries that a new one follows. Without it, an entry follows
// all of the document's standing content.
func Parents(entries ...OpID) WriteOption {
	return func(w *entryWriter) { w.after, w.placed = slices.Clone(entries), true }
}

// InContext gives the values that the writer's caveats are tested against, such
// as a path. They are not encrypted, since relays test them too.
func InContext(values map[string]capability.Value) WriteOption {
	return func(w *entryWriter) { w.context = maps.Clone(values) }
}

// Follows names up to 8 entries of other documents that the new one comes after. A
// reader who may read those gets them first; see [Together]. One who may not is
// never held up. Their ids are not encrypted.
func Follows(entries ...OpID) WriteOption {
	return func(w *entryWriter) { w.follows = append(w.follows, entries...) }
}

// BuildsOn marks an entry as one that cannot do without those before it, as a CRDT's
// change cannot. If one of those turns void, every reader is still given it for as long
// as the new entry stands. An entry that nothing builds on is voided as usual.
//
// Name the entries that the app has applied since its last write, or just the newest of them. Some
// may be void by now, or belong before a snapshot. The app must not mind getting an entry's content twice.
func BuildsOn(entries ...OpID) WriteOption {
	return func(w *entryWriter) { w.isEdit, w.builtOn = true, append(w.builtOn, entries...) }
}

// Write adds an entry to a document and returns its id. The content is encrypted
// so that exactly those who may read the document now, and those who are let in
// later, can open it. Any keys that this takes are made and shared on the way.
func (r *Replica) Write(ctx context.Context, doc ID, content []byte, options ...WriteOption) (OpID, error) {
	return batchOf(ctx, r, func(b *Batch) (OpID, error) { return b.Write(doc, content, options...) })
}

// Write is [Replica.Write] within the batch.
func (b *Batch) Write(doc ID, content []byte, options ...WriteOption) (OpID, error) {
	return b.write(doc, content, options)
}

func (b *Batch) write(doc ID, content []byte, options []WriteOption) (OpID, error) {
	return newEntryWriter(doc, options).addAll(b, content)
}

func (w *entryWriter) addAll(b *Batch, content []byte) (id OpID, err error) {
	chunks := slices.Collect(slices.Chunk(content, keys.ChunkSize))
	if len(chunks) == 0 {
		chunks = [][]byte{nil}
	}
	err = b.try(func() error {
		id, err = w.add(b, chunks, true)
		return err
	})
	return id, err
}

// WriteFrom is [Replica.Write] for content of up to 4 GiB, which it stores a few
// megabytes at a time. The entry appears only once all of it is stored. If
// WriteFrom fails, the parts stored so far stay in the log but are never read.
func (r *Replica) WriteFrom(ctx context.Context, doc ID, content io.Reader, options ...WriteOption) (id OpID, err error) {
	return r.writeFrom(ctx, newEntryWriter(doc, options), content)
}

func (r *Replica) writeFrom(ctx context.Context, w *entryWriter, content io.Reader) (id OpID, err error) {
	// Refuse before the content is taken, which may be someone's typing.
	err = r.Inspect(ctx, func(view *graph.View) error {
		_, err := w.draft(r, view, authop.Op{Author: r.Device(), Time: r.clock().Unix()}, 0)
		return err
	})
	source := bufio.NewReader(content)
	for ended := false; err == nil && !ended; {
		var chunks [][]byte
		if chunks, ended, err = readChunks(source); err == nil {
			id, err = batchOf(ctx, r, func(b *Batch) (OpID, error) { return w.add(b, chunks, ended) })
		}
	}
	if err != nil {
		return OpID{}, err
	}
	return id, nil
}

func readChunks(source *bufio.Reader) (chunks [][]byte, ended bool, err error) {
	for len(chunks) < chunksPerCommit && !ended {
		chunk, err := io.ReadAll(io.LimitReader(source, keys.ChunkSize))
		if ended = len(chunk) < keys.ChunkSize; err == nil && !ended {
			if _, err = source.Peek(1); errors.Is(err, io.EOF) {
				ended, err = true, nil
			}
		}
		if err != nil {
			return nil, false, fmt.Errorf("reading the content: %w", err)
		}
		chunks = append(chunks, chunk)
	}
	return chunks, ended, nil
}

// An entryWriter adds the ops of one entry: its parts, each after the one before,
// and then the op that names them.
type entryWriter struct {
	doc     ID
	context map[string]capability.Value
	after   []OpID
	placed  bool // after is set, if only to nothing
	parts   []OpID
	follows []OpID
	packed  bool
	isEdit  bool
	builtOn []OpID
	// marks is what Kith adds to the context of the last op.
	marks history.Context
	// need, if set, is what the route must convey besides write.
	need Rights
}

func newEntryWriter(doc ID, options []WriteOption) *entryWriter {
	w := &entryWriter{doc: doc}
	for _, option := range options {
		option(w)
	}
	return w
}

func (w *entryWriter) add(b *Batch, chunks [][]byte, ends bool) (id OpID, err error) {
	if len(w.parts)+len(chunks) > keys.MaxParts+1 {
		return id, invalidContent("an entry has at most 4 GiB; split it into several")
	}
	ring, err := b.ring()
	if err != nil {
		return id, err
	}
	keyWriter := b.keyWriter()
	keyWriter.context = w.context
	for i, chunk := range chunks {
		op, err := w.draft(b.r, b.view(), b.stamp(authop.Op{}), len(chunk))
		if err != nil {
			return id, err
		}
		// The key is chosen for each chunk, since a reader may be removed meanwhile.
		cipher, err := ring.Encrypter(keyWriter, w.doc, b.now.Unix())
		if err != nil {
			return id, err
		}
		parts := w.parts
		if !ends || i < len(chunks)-1 {
			op.Context, parts = role.Part.Context(), nil
			maps.Copy(op.Context, w.context)
		} else if op.Context, err = w.lastContext(b, op.After); err != nil {
			return id, err
		}
		op.Payload = cipher.Encrypt(&op, parts, chunk)
		if id, err = b.Submit(op); err != nil {
			return id, err
		}
		w.parts, w.after, w.placed = append(w.parts, id), []OpID{id}, true
	}
	return id, nil
}

// lastContext returns the context of the entry's own op.
func (w *entryWriter) lastContext(b *Batch, after []OpID) (history.Context, error) {
	if len(w.marks)+len(w.follows) == 0 && !w.packed && !w.isEdit {
		return w.context, nil
	}
	context := history.Context{}
	maps.Copy(context, w.context)
	maps.Copy(context, w.marks)
	if w.packed {
		history.SetPacked(context)
	}
	if w.isEdit {
		if role.Of(context) == role.Carried {
			after = nil // A copy builds only on what it names.
		}
		err := b.r.withPlan(b.view(), w.doc, nil, func(_ *history.Log, plan *history.Plan) error {
			history.SetBuiltOn(context, plan.ToName(b.view(), w.builtOn, after))
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	if len(w.follows) > history.MaxFollows {
		return nil, invalidContent("an entry follows at most %d entries of other documents", history.MaxFollows)
	}
	var dependencies []history.Dependency
	for _, id := range w.follows {
		op, err := knownOp(b.view(), id)
		if err != nil {
			return nil, err
		}
		if op.Action != authop.Write || op.Group == w.doc {
			return nil, invalidContent("op %s is not an entry of another document", id.Short())
		}
		err = b.r.withPlan(b.view(), op.Group, nil, func(log *history.Log, _ *history.Plan) error {
			place, _ := log.Place(op.Index)
			dependencies = append(dependencies, history.Dependency{Doc: op.Group, Entry: id, Rank: log.Ops[place].Rank})
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	history.SetFollows(context, dependencies)
	return context, nil
}

// draft completes the next op, which has its author and time, but for its payload of some size.
func (w *entryWriter) draft(r *Replica, view *graph.View, op authop.Op, size int) (authop.Op, error) {
	if err := knownDocument(view, w.doc); err != nil {
		return op, err
	}
	if len(history.AppsOwn(w.context)) != len(w.context) {
		return op, invalidContent("the context key %q, and those that Kith itself starts with it, are reserved", role.Key)
	}
	if len(w.context) >= authop.MaxCaveats {
		return op, invalidContent("a context has at most %d keys", authop.MaxCaveats-1)
	}
	for _, id := range w.after {
		parent, err := knownOp(view, id)
		if err != nil {
			return op, err
		}
		if parent.Group != w.doc || parent.Action != authop.Write {
			return op, invalidContent("op %s is not an entry of this document", id.Short())
		}
	}
	op.Action, op.Group, op.Context = authop.Write, w.doc, w.context
	op, err := draftWrite(view, op, w.need)
	if err != nil {
		return op, err
	}
	if w.placed {
		op.After = slices.Compact(slices.SortedFunc(slices.Values(w.after), OpID.Compare))
	}
	// A snapshot follows nothing, and a part follows only the one before it.
	if w.need != None || len(w.parts) > 0 {
		return op, nil
	}
	if w.placed {
		size = keys.ChunkSize // The caller chose these parents, refused or not.
	}
	return op, r.placeInLog(view, &op, size)
}

// draftWrite drafts a write on a route that conveys need, or on any if that is None.
func draftWrite(view *graph.View, op authop.Op, need Rights) (authop.Op, error) {
	if need == None {
		return view.Draft(op)
	}
	return view.DraftWith(op, need)
}

func knownDocument(view *graph.View, doc ID) error {
	if info, known := view.Group(doc); known && info.Kind != authop.Document {
		return invalidContent("%s is a group, and only a document has content", doc)
	}
	return knownGroup(view, doc)
}

func invalidContent(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}
