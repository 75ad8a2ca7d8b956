package kith

import (
	"context"
	"encoding/binary"
	"fmt"

	"github.com/kith/kith/internal/keys"
)

// An entry costs a signature and over 300 bytes, which is much for a keystroke.
// A packed entry holds several of an app's changes, each behind its length.

// WriteChanges adds an app's changes to a document, in as few entries as they
// fit in, and returns those. Readers get them apart again with [Entry.Changes].
func (b *Batch) WriteChanges(doc ID, changes [][]byte, options ...WriteOption) (entries []OpID, err error) {
	err = b.try(func() error {
		for len(changes) > 0 {
			content, count := pack(changes)
			id, err := b.write(doc, content, append(options, func(w *entryWriter) { w.packed = count > 1 }))
			if err != nil {
				return err
			}
			entries, changes, options = append(entries, id), changes[count:], append(options, Parents(id))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return entries, nil
}

// pack returns the content of an entry with the first count changes. One alone is left as it is.
func pack(changes [][]byte) (content []byte, count int) {
	for _, change := range changes {
		if len(content)+binary.MaxVarintLen32+len(change) > keys.ChunkSize {
			break
		}
		content, count = append(binary.AppendUvarint(content, uint64(len(change))), change...), count+1
	}
	if count <= 1 {
		return changes[0], 1
	}
	return content, count
}

func unpack(content []byte) (changes [][]byte, err error) {
	for len(content) > 0 {
		length, size := binary.Uvarint(content)
		if size <= 0 || length > uint64(len(content)-size) {
			return nil, fmt.Errorf("%w: its changes are packed wrongly", ErrBadContent)
		}
		end := size + int(length)
		changes, content = append(changes, content[size:end:end]), content[end:]
	}
	return changes, nil
}

// Changes returns the changes that were packed into the entry, or else its
// content as the only one. [Entry.Bytes] gives them end to end.
func (e Entry) Changes(ctx context.Context) ([][]byte, error) {
	if e.packed {
		return e.changes, nil
	}
	content, err := e.Bytes(ctx)
	if err != nil {
		return nil, err
	}
	return [][]byte{content}, nil
}
