package kith

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/fxamacker/cbor/v2"
	"lukechampine.com/blake3"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/label"
	"github.com/kith/kith/internal/linknote"
	"github.com/kith/kith/store"
)

// A link that needs approval leads to a desk: an empty group of its own, which
// shows nothing of the target. The asker joins the desk, and leaves a request there
// that only the desk's root key opens. That key is sealed to those who may admit.
//
// The target grants to the desk, but with a scope that makes the grant worth
// nothing. That puts the desk below the target, so its ops reach the target's
// members by ordinary sync. The grant also records the rights that are on offer.

// ErrTooManyRequests means that a link has taken all the requests that it will.
var ErrTooManyRequests = errors.New("this link has had too many requests")

// InviteToAsk makes a link whose holder can only ask to join. It gives no right
// to the group, and shows nothing of it. nodes lists the devices that will carry
// the requests: those at the addresses that go in [Link.Peers].
func (r *Replica) InviteToAsk(ctx context.Context, group ID, rights Rights, nodes []ID, options ...InviteOption) (Link, Invitation, error) {
	var terms linknote.Terms
	for _, option := range options {
		option(&terms)
	}
	if rights == None {
		return Link{}, Invitation{}, fmt.Errorf("%w: an invitation needs some rights", ErrInvalid)
	}
	desk := agent.Generate()
	link := Link{Target: desk.ID(), Key: agent.Generate(), Rights: rights, NeedsApproval: true}
	invitation, err := batchOf(ctx, r, func(b *Batch) (Invitation, error) {
		if !b.view().Holds(group, b.signer.ID(), Read, b.query()) {
			return Invitation{}, &graph.DeniedError{Target: group, Agent: b.signer.ID(), Need: Reader.With(Admit), Holds: b.view().Rights(group, b.signer.ID(), b.query())}
		}
		if err := b.openDesk(desk, link.Key.ID(), nodes, terms); err != nil {
			return Invitation{}, err
		}
		terms.Desk, terms.OffersAdmit = true, rights.Has(Admit)
		id, err := b.Delegate(group, desk.ID(), rights.With(Admit), append(linkOptions(terms, rights), Scope(desk.ID()))...)
		if err != nil {
			return Invitation{}, err
		}
		grant, _ := b.view().Op(id)
		return invitationOf(b.view(), grant, b.now), b.shareDesk(group, desk)
	})
	if err != nil {
		return Link{}, Invitation{}, err
	}
	return link, invitation, nil
}

func (b *Batch) openDesk(desk *agent.Key, linkKey ID, nodes []ID, terms linknote.Terms) error {
	asDesk := &Batch{b.transaction, desk}
	if _, err := asDesk.draftAndSubmit(authop.Op{Action: authop.Init, Group: desk.ID()}); err != nil {
		return err
	}
	for _, node := range nodes {
		if _, err := asDesk.Add(desk.ID(), node, Puller); err != nil {
			return err
		}
	}
	_, err := asDesk.Delegate(desk.ID(), linkKey, Reader.With(Admit), linkOptions(terms, Reader)...)
	return err
}

// shareDesk seals a desk's key to those who may admit and lack it.
func (b *Batch) shareDesk(group ID, desk *agent.Key) error {
	labels, err := b.labels()
	if err != nil {
		return err
	}
	var admitters []ID
	for _, access := range b.view().Members(group, b.view().WithoutLapses(b.query())) {
		if access.Rights.Has(Admit) && !isLinkKey(b.view(), access.Agent) && access.Agent != agent.Anyone().ID() {
			admitters = append(admitters, access.Agent)
		}
	}
	var boxes [][]byte
	for _, e := range labels.About(label.DeskKey, desk.ID()) {
		if b.view().StandsWith(e.Index, Reader.With(Admit)) {
			boxes = append(boxes, e.Body)
		}
	}
	lacking, err := labels.ring.Unreached(labels.logs, admitters, boxes, labels.now)
	if err != nil {
		return err
	}
	for some := range slices.Chunk(lacking, admittersPerOp) {
		_, err := b.addLabel(group, Reader.With(Admit), func(*authop.Op) (l label.Label, err error) {
			l = label.New(label.DeskKey, desk.ID())
			l.Body, err = labels.ring.Box(labels.logs, some, desk.Secret(), desk.ID().Bytes(), labels.now)
			return l, err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// isLinkKey reports whether a key is that of a link to join. One for a new device stands for its person.
func isLinkKey(view *graph.View, key ID) bool {
	above := view.Above(key)
	return len(above) > 1 && slices.ContainsFunc(view.Grants(above[1], key), func(grant graph.OpInfo) bool {
		return linknote.IsLink(grant) && grant.Rights != Manager
	})
}

// A desk is an open link that needs approval, as those who may admit see it.
type desk struct {
	grant graph.OpInfo
	key   *agent.Key // nil until it reaches this device
}

// desks returns the desks of a group, or of any if it is zero. closed says which kind.
func (l *labelReader) desks(group ID, closed bool, borrowed ...keys.Identity) (desks []desk) {
	for _, grant := range l.view.Annotated(func(grant graph.Terms) bool { terms, _ := linknote.Read(grant.Note, nil); return terms.Desk }) {
		if !linknote.IsDesk(grant) || !group.IsZero() && grant.Group != group || deskIsOpen(l.view, grant, time.Unix(l.now, 0)) == closed {
			continue
		}
		d := desk{grant: grant}
		for _, e := range l.About(label.DeskKey, grant.Subject) {
			secret, err := l.ring.Unbox(l.logs, e.Body, grant.Subject.Bytes(), l.now, borrowed...)
			if key, bad := agent.KeyFromSecret(agent.Ed25519, secret); err == nil && bad == nil && key.ID() == grant.Subject {
				d.key = key
				break
			}
		}
		desks = append(desks, d)
	}
	return desks
}

func deskIsOpen(view *graph.View, grant graph.OpInfo, now time.Time) bool {
	terms, _ := linknote.Read(grant.Note, grant.Caveats)
	return view.LeftAt(grant.Index, grant.Subject, queryAt(now)).Has(Admit) && (terms.Expires.IsZero() || now.Before(terms.Expires))
}

// tendDesks hands desks' keys to new admitters, and shuts the desks whose links have
// been closed, which is how those who asked there get to know.
func (b *Batch) tendDesks() error {
	if !b.mayConcernDesks() {
		return nil
	}
	labels, err := b.labels()
	if err != nil {
		return err
	}
	var borrowed []keys.Identity
	for _, signer := range b.signers {
		borrowed = append(borrowed, keys.NewIdentity(signer, nil))
	}
	open, closed := labels.desks(ID{}, false, borrowed...), labels.desks(ID{}, true)
	for _, d := range open {
		if d.key != nil {
			if err := b.shareDesk(d.grant.Group, d.key); err != nil && !errors.Is(err, ErrDenied) {
				return err
			}
		}
	}
	for _, d := range closed {
		if link, found := deskLink(b.view(), d.grant.Subject); d.key != nil && found && link.Left != None {
			if _, err := (&Batch{b.transaction, d.key}).Revoke(link.ID, Force()); err != nil {
				return err
			}
		}
	}
	return nil
}

// mayConcernDesks reports whether membership or keys have changed in a group that
// has a desk and in which this device may admit.
func (b *Batch) mayConcernDesks() bool {
	view, first := b.view(), b.base
	if b.tending {
		first = b.r.untended.from
	}
	var changed []ID
	for index := first; index < view.Len(); index++ {
		if group, log := view.LogAt(index); log != authop.ContentLog && (len(changed) == 0 || changed[len(changed)-1] != group) {
			changed = append(changed, group)
		}
	}
	if len(b.signers) > 0 {
		changed = append(changed, b.r.Self())
	}
	return slices.ContainsFunc(view.Above(changed...), func(group ID) bool {
		return view.HasSelfScopedGrant(group) && view.Holds(group, b.r.Device(), Admit, b.query())
	})
}

// deskLink returns the grant to the key that is in a desk's link.
func deskLink(view *graph.View, desk ID) (graph.OpInfo, bool) {
	for _, index := range view.Log(desk, authop.AuthLog) {
		if op := view.OpAt(index); op.Author == desk && linknote.IsLink(op) {
			return op, true
		}
	}
	return graph.OpInfo{}, false
}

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

// askedSpace holds what this replica has asked to join, by desk.
const askedSpace = "asked"

// An Answer says what has become of a request.
type Answer string

// The answers.
const (
	Pending  Answer = "pending"
	Approved Answer = "approved"
	Declined Answer = "declined"
	// Unanswered: the link was closed first.
	Unanswered Answer = "unanswered"
)

// Asked is a request that this replica has made.
type Asked struct {
	// Link is the [Link.Target] of the link, and Name what the link calls the group.
	Link   ID     `json:"link"`
	Name   string `json:"name,omitempty"`
	Code   string `json:"code"`
	Answer Answer `json:"answer"`
	// Target is the group, which is known only once the asker is in it.
	Target ID `json:"target,omitzero"`
}

// Ask leaves a request by a link that needs approval. As with [Replica.Join], sync
// as the link's key first, and sync again afterwards. Asking again changes nothing.
func (r *Replica) Ask(ctx context.Context, link Link, name, message string) (Asked, error) {
	body := requestBody{Name: strings.TrimSpace(name), Message: message, Nonce: []byte(rand.Text())}
	if !link.NeedsApproval || link.Key == nil || !body.valid() {
		return Asked{}, fmt.Errorf("%w: asking takes a link that needs approval, a valid name, and a message of at most %d bytes", ErrInvalid, maxRequestMessage)
	}
	earlier, err := r.AskedToJoin(ctx)
	if i := slices.IndexFunc(earlier, func(a Asked) bool { return a.Link == link.Target }); err != nil || i >= 0 && earlier[i].Answer != Approved {
		if err == nil && earlier[i].Answer == Unanswered {
			err = fmt.Errorf("%w: it has been revoked or has expired", ErrLinkClosed)
		}
		if err != nil {
			return Asked{}, err
		}
		return earlier[i], nil
	} else if i >= 0 && !earlier[i].Target.IsZero() {
		return earlier[i], nil
	}
	asked := Asked{Link: link.Target, Name: link.Name, Code: body.code(link.Target, r.Self()), Answer: Pending}
	return asked, r.Batch(ctx, func(b *Batch) error { return b.ask(link, body, asked) })
}

func (b *Batch) ask(link Link, body requestBody, asked Asked) error {
	self := b.r.Self()
	if err := errors.Join(knownGroup(b.view(), link.Target), b.requirePerson()); err != nil {
		return err
	}
	if err := whyCannotAdmit(b.view(), link, b.view().Rights(link.Target, link.Key.ID(), b.query()), b.now); err != nil {
		return err
	}
	waiting := 0
	for _, rights := range b.view().Direct(link.Target, b.query()) {
		if rights == Reader {
			waiting++
		}
	}
	if waiting >= maxRequestsPerLink {
		return ErrTooManyRequests
	}
	if _, err := (&Batch{b.transaction, link.Key}).Add(link.Target, self, Reader); err != nil {
		return err
	}
	labels, err := b.labels()
	if err != nil {
		return err
	}
	_, err = b.addLabel(link.Target, Reader, func(*authop.Op) (l label.Label, err error) {
		plaintext, err := cbor.Marshal(body)
		if l = label.New(label.Request, self); err == nil {
			l.Body, err = labels.ring.Box(labels.logs, []ID{link.Target}, plaintext, self.Bytes(), labels.now)
		}
		return l, err
	})
	if err != nil {
		return err
	}
	value, err := json.Marshal(asked)
	b.Keep(store.Entry{Space: askedSpace, Key: slices.Concat(self.Bytes(), link.Target.Bytes()), Value: value})
	return err
}

// AskedToJoin returns the requests made on this device, with their answers as of its last sync.
func (r *Replica) AskedToJoin(ctx context.Context) ([]Asked, error) {
	entries, err := r.store.Entries(ctx, askedSpace)
	if err != nil {
		return nil, notReadyIfUnreachable(err)
	}
	all := []Asked{}
	err = r.Inspect(ctx, func(view *graph.View) error {
		for _, entry := range entries {
			var asked Asked
			if strings.HasPrefix(string(entry.Key), string(r.Self().Bytes())) && json.Unmarshal(entry.Value, &asked) == nil {
				asked.Answer, asked.Target = r.answerAt(view, asked.Link)
				all = append(all, asked)
			}
		}
		return nil
	})
	return all, err
}

func (r *Replica) answerAt(view *graph.View, desk ID) (answer Answer, target ID) {
	q := queryAt(r.clock())
	for _, above := range view.Above(desk) {
		if slices.ContainsFunc(view.Grants(above, desk), linknote.IsDesk) && view.Holds(above, r.Self(), Pull, q) {
			target = above
		}
	}
	link, _ := deskLink(view, desk)
	switch member, _ := view.Member(desk, r.Self(), q); {
	case member.Banned:
		return Declined, ID{}
	case member.Granted == None && slices.ContainsFunc(view.Grants(desk, r.Self()), func(grant graph.OpInfo) bool { return grant.Stands }):
		return Approved, target
	case member.Granted == None || view.LeftAt(link.Index, desk, q) == None:
		return Unanswered, ID{}
	}
	return Pending, ID{}
}
