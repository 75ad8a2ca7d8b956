package kith

import (
	"errors"
	"fmt"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/pasted"
)

// A Link lets whoever holds it join a group. It is a secret.
type Link struct {
	Target ID
	// Key is a key that may add members to the target.
	Key *agent.Key
	// Rights is what the newcomer should give itself. None means all that Key may give, less admit.
	Rights Rights
	// Device says that the target is a person, and the newcomer its device.
	Device bool
	// NeedsApproval says that the holder can only ask, by [Replica.Ask]. Target is then the place to ask, and not the group.
	NeedsApproval bool
	// Peers holds addresses at which the target's ops can be fetched, and Name
	// suggests what to call it. Neither is signed.
	Peers []string
	Name  string
}

// OpenLink returns the link to a group that anyone may join. It is no secret.
func OpenLink(group ID) Link { return Link{Target: group, Key: agent.Anyone()} }

const (
	linkScheme = "kith-link:"
	linkPrefix = linkScheme + "1:"
	// askPrefix is another version, so that an older Kith does not take it for a link to join.
	askPrefix = linkScheme + "2:"
)

type wireLink struct {
	_              struct{} `cbor:",toarray"`
	Target, Secret []byte
	Rights         uint8
	Device         bool
	Peers          []string
	Name           string
}

// Encode returns the link as one line of text.
func (l Link) Encode() (string, error) {
	if l.Key == nil || l.Key.ID().Scheme() != agent.Ed25519 || l.Target.IsZero() {
		return "", fmt.Errorf("%w: it needs a target and an Ed25519 key", ErrBadLink)
	}
	body, err := cbor.Marshal(wireLink{Target: l.Target.Bytes(), Secret: l.Key.Secret(), Rights: uint8(l.Rights), Device: l.Device, Peers: l.Peers, Name: l.Name})
	if err != nil {
		return "", err
	}
	text := pasted.Encode(linkPrefix, body)
	if l.NeedsApproval {
		text = pasted.Encode(askPrefix, body)
	}
	if _, err := ParseLink(text); err != nil {
		return "", err
	}
	return text, nil
}

// String names the link without its secret.
func (l Link) String() string { return "a link to " + l.Target.String() }

// IsLink reports whether text is meant as a link, good or not.
func IsLink(text string) bool { return strings.HasPrefix(strings.TrimSpace(text), linkScheme) }

// ParseLink reads what [Link.Encode] writes, even if a mail program has wrapped it.
func ParseLink(text string) (Link, error) {
	bad := func(why string) (Link, error) { return Link{}, fmt.Errorf("%w: %s", ErrBadLink, why) }
	if len(text) > maxLinkSize {
		return bad("it is too long")
	}
	body, err := pasted.Decode(linkPrefix, text)
	needsApproval := errors.Is(err, pasted.ErrPrefix)
	if needsApproval {
		body, err = pasted.Decode(askPrefix, text)
	}
	if errors.Is(err, pasted.ErrPrefix) {
		return bad("it does not start with " + linkPrefix + ", so it is no link or needs a newer Kith")
	} else if err != nil {
		return bad(err.Error())
	}
	var read wireLink
	if cbor.Unmarshal(body, &read) != nil {
		return bad("its fields cannot be read")
	}
	link := Link{Rights: Rights(read.Rights), Device: read.Device && !needsApproval, NeedsApproval: needsApproval, Peers: read.Peers, Name: read.Name}
	if link.Target, err = agent.FromBytes(read.Target); err != nil {
		return bad(err.Error())
	}
	if link.Key, err = agent.KeyFromSecret(agent.Ed25519, read.Secret); err != nil {
		return bad(err.Error())
	}
	if !link.Rights.Valid() || len(link.Peers) > maxLinkPeers {
		return bad(fmt.Sprintf("it has invalid rights or more than %d addresses", maxLinkPeers))
	}
	return link, nil
}
