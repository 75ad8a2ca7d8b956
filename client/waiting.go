package client

import (
	"encoding/binary"
	"errors"

	"github.com/kith/kith"
)

// A waitingChange is an app's change on its way into an entry.
type waitingChange struct {
	bytes    []byte
	isEdit   bool
	buildsOn []kith.OpID
}

func (w waitingChange) options() []kith.WriteOption {
	if !w.isEdit {
		return nil
	}
	return []kith.WriteOption{kith.BuildsOn(w.buildsOn...)}
}

// encode gives a number, the ids and the bytes. The number is 0 for a plain change, and else one more than there are ids.
func (w waitingChange) encode() []byte {
	if !w.isEdit {
		return append([]byte{0}, w.bytes...)
	}
	raw := binary.AppendUvarint(nil, uint64(len(w.buildsOn))+1)
	for _, id := range w.buildsOn {
		raw = append(raw, id[:]...)
	}
	return append(raw, w.bytes...)
}

func decodeWaiting(raw []byte) (w waitingChange, err error) {
	const idSize = len(kith.OpID{})
	number, size := binary.Uvarint(raw)
	if size <= 0 || number > uint64((len(raw)-size)/idSize)+1 {
		return w, errors.New("it is cut short")
	}
	for w.isEdit, w.bytes = number > 0, raw[size:]; number > 1; number-- {
		w.buildsOn, w.bytes = append(w.buildsOn, kith.OpID(w.bytes)), w.bytes[idSize:]
	}
	return w, nil
}
