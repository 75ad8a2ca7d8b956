package kith

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cborplain"
	"github.com/kith/kith/internal/keys"
)

// A Presence is a message to a document's readers that is never stored, such as where a cursor is.
type Presence struct {
	Document, Device ID
	// Time is as the device claims, to the microsecond. A relay can repeat a message, so
	// take one only if it is recent, and later than the last from that device.
	Time  time.Time
	Bytes []byte
}

// statement is what the sender signs. All readers share the key, so that alone would not show who spoke.
func (p Presence) statement() []byte {
	head := p.Device.AppendBytes(p.Document.AppendBytes([]byte("kith/presence/1\x00")))
	return slices.Concat(binary.BigEndian.AppendUint64(head, uint64(p.Time.UnixMicro())), p.Bytes)
}

// SealPresence signs a message of up to 4 KiB, and encrypts it for those who may read a
// document now. It takes the right to read. Package client does this for an app, and sends the result.
func (r *Replica) SealPresence(ctx context.Context, doc ID, at time.Time, message []byte) ([]byte, error) {
	if len(message) > maxPresenceSize || at.UnixMicro() < 0 {
		return nil, invalidContent("a presence message has at most %d bytes, and is from after 1970", maxPresenceSize)
	}
	// It is a batch since the key may have to be replaced first, as after a removal.
	cipher, err := batchOf(ctx, r, func(b *Batch) (*keys.Cipher, error) {
		if err := mayRead(b.view(), doc, r.Device(), b.now); err != nil {
			return nil, err
		}
		ring, err := b.ring()
		if err != nil {
			return nil, err
		}
		return ring.Encrypter(b.keyWriter(), doc, b.now.Unix())
	})
	if err != nil {
		return nil, err
	}
	signature, err := r.signer.Sign(ctx, Presence{doc, r.Device(), at, message}.statement())
	if err != nil {
		return nil, err
	}
	plaintext := cborplain.AppendBytes(cborplain.AppendArray(nil, presenceFields), r.Device().Bytes())
	plaintext = cborplain.AppendUint(plaintext, uint64(at.UnixMicro()))
	return cipher.EncryptPassing(doc, cborplain.AppendBytes(cborplain.AppendBytes(plaintext, message), signature)), nil
}

const presenceFields = 4

// OpenPresence reads what [Replica.SealPresence] made, and checks that its sender may read the document.
func (r *Replica) OpenPresence(ctx context.Context, doc ID, sealed []byte) (Presence, error) {
	p := Presence{Document: doc}
	var signature []byte
	err := r.withRing(ctx, func(ring *keys.Ring, logs keys.Logs) error {
		plaintext, err := ring.DecryptPassing(logs, doc, sealed, r.clock().Unix())
		if err != nil {
			return err
		}
		fields := cborplain.NewReader(plaintext)
		fields.ArrayOf(presenceFields)
		p.Device, err = agent.FromBytes(fields.Bytes())
		p.Time, p.Bytes, signature = time.UnixMicro(int64(fields.Uint(1<<62))), fields.Bytes(), fields.Bytes()
		if err != nil || !fields.Canonical() || len(p.Bytes) > maxPresenceSize {
			return fmt.Errorf("%w: the presence message is malformed", ErrBadContent)
		}
		return mayRead(logs.View(), doc, p.Device, r.clock())
	})
	if err != nil {
		return Presence{}, err
	}
	if agent.Verify(p.Device, p.statement(), signature) != nil {
		return Presence{}, fmt.Errorf("%w: the presence message is not signed by its sender", ErrBadContent)
	}
	return p, nil
}

func mayRead(view *graph.View, doc, device ID, now time.Time) error {
	if err := knownDocument(view, doc); err != nil {
		return err
	}
	if rights := view.Rights(doc, device, queryAt(now)); !rights.Has(Read) {
		return &graph.DeniedError{Target: doc, Agent: device, Need: Reader, Holds: rights}
	}
	return nil
}
