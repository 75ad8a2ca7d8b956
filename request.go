package kith

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/fxamacker/cbor/v2"
	"lukechampine.com/blake3"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/label"
	"github.com/kith/kith/internal/linknote"
)

type requestBody struct {
	_             struct{} `cbor:",toarray"`
	Name, Message string
	Nonce         []byte
}

// code is for the two sides to compare by some other way. Other holders of the link
// do not know the nonce, and so cannot aim for the same code.
func (q requestBody) code(desk, asker ID) string {
	var sum [8]byte
	blake3.DeriveKey(sum[:], "kith v2 request code", slices.Concat(desk.Bytes(), asker.Bytes(), q.Nonce))
	n := binary.BigEndian.Uint64(sum[:])
	return fmt.Sprintf("%03d-%03d", n/1000%1000, n%1000)
}

func (q requestBody) valid() bool {
	return (q.Name == "" || ValidName(q.Name)) && len(q.Message) <= maxRequestMessage && utf8.ValidString(q.Message)
}

// A Request is somebody's wish to join. Its name and message are theirs, and prove nothing.
type Request struct {
	// ID is the person who asks.
	ID      ID     `json:"id"`
	Name    string `json:"name"`
	Message string `json:"message"`
	// Code is what the asker's device shows too.
	Code string `json:"code"`
	// Rights is what the link offers, and [Replica.Approve] gives.
	Rights Rights    `json:"rights"`
	Time   time.Time `json:"time"` // as the asker claims

	desk *agent.Key
}

// Requests returns the requests to join a group that await an answer, oldest first.
// It takes the right to admit. A device that has just gained that sees them once
// another that has it has synced.
func (r *Replica) Requests(ctx context.Context, group ID) (requests []Request, err error) {
	var denied error
	err = r.readLabels(ctx, func(l *labelReader) { requests, denied = l.requests(group, r.Device()) })
	return requests, errors.Join(err, denied)
}

func (l *labelReader) requests(group, device ID) ([]Request, error) {
	q, requests := queryAt(time.Unix(l.now, 0)), []Request{}
	if err := knownGroup(l.view, group); err != nil {
		return nil, err
	}
	if rights := l.view.Rights(group, device, q); !rights.Has(Admit) {
		return nil, &graph.DeniedError{Target: group, Agent: device, Need: Puller.With(Admit), Holds: rights}
	}
	for _, d := range l.desks(group, false) {
		seen := map[ID]bool{}
		for _, e := range l.In(label.Request, d.grant.Subject) {
			member, _ := l.view.Member(d.grant.Subject, e.Subject, q)
			// The route shows that one of the person's own devices signed it.
			if d.key == nil || seen[e.Subject] || len(seen) == maxRequestsPerLink || member.Granted == None || !l.view.StandsAt(e.Index) ||
				len(e.Op.Route) == 0 || !slices.ContainsFunc(member.Grants, func(grant graph.OpInfo) bool { return grant.ID == e.Op.Route[0] }) {
				continue
			}
			var body requestBody
			sealed, err := l.ring.Unbox(l.logs, e.Body, e.Subject.Bytes(), l.now, keys.NewIdentity(d.key, nil))
			if err != nil || cbor.Unmarshal(sealed, &body) != nil || !body.valid() {
				continue
			}
			seen[e.Subject] = true
			requests = append(requests, Request{
				e.Subject, body.Name, body.Message, body.code(d.grant.Subject, e.Subject), linknote.Offered(d.grant), claimedTime(e.Op.Time), d.key,
			})
		}
	}
	return requests, nil
}

// Approve adds someone who has asked, with the rights that the link offers. It
// fails with [ErrNotMember] if they have no request waiting.
func (r *Replica) Approve(ctx context.Context, group, asker ID) (OpID, error) {
	return batchOf(ctx, r, func(b *Batch) (OpID, error) {
		rights, err := b.answer(group, asker)
		if err != nil {
			return OpID{}, err
		}
		return b.Add(group, asker, rights)
	})
}

// Decline turns a request down. That person cannot ask again by the same link.
func (r *Replica) Decline(ctx context.Context, group, asker ID) error {
	return r.Batch(ctx, func(b *Batch) error {
		_, err := b.answer(group, asker, Ban())
		return err
	})
}

// answer takes an asker out of the desks where it waits, and returns what they offer.
func (b *Batch) answer(group, asker ID, options ...RemoveOption) (offered Rights, err error) {
	labels, err := b.labels()
	if err != nil {
		return None, err
	}
	requests, err := labels.requests(group, b.r.Device())
	for _, request := range requests {
		if request.ID == asker && err == nil {
			offered |= request.Rights
			_, err = (&Batch{b.transaction, request.desk}).Remove(request.desk.ID(), asker, append(options, Force())...)
		}
	}
	if err == nil && offered == None {
		err = fmt.Errorf("%s is %w of those who wait to join %s", asker, ErrNotMember, group)
	}
	return offered, err
}
