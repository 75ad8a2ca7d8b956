package api

import (
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// Caller is who the node takes the signer of a request to be.
type Caller struct {
	ID agent.ID `json:"id"`
}

// Group is a group or document that the caller may pull.
type Group struct {
	ID   agent.ID    `json:"id"`
	Kind authop.Kind `json:"kind"`
	// Rights are the caller's own, with no caveats tested but those on time.
	Rights    capability.Rights `json:"rights"`
	Witnesses []agent.ID        `json:"witnesses,omitempty"`
	// Closed says that its members show through another group only if one of them has allowed that.
	Closed bool `json:"closed,omitempty"`
}

// Page says where a list goes on.
type Page struct {
	// Total counts the items of all pages.
	Total int `json:"total"`
	// Next is the `after` of the following page, and zero on the last.
	Next agent.ID `json:"next,omitzero"`
}

// GroupList is a page of the groups that the caller may pull.
type GroupList struct {
	Groups []Group `json:"groups"`
	Page
}

// GroupMembers is a group with a page of its members.
type GroupMembers struct {
	Group
	Members []Member `json:"members"`
	Page
}

// Member is an agent that has been granted something on a group. No caveats
// are tested but those on time.
type Member struct {
	ID agent.ID `json:"id"`
	// IsGroup is set for a person, a team or a document, and not for a bare key.
	IsGroup bool `json:"is_group"`
	// Granted is what it was given, and Rights is what it holds after consent.
	Granted capability.Rights `json:"granted"`
	Rights  capability.Rights `json:"rights"`
}

// Collection is a page of the groups whose ops the caller may fetch.
type Collection struct {
	Groups []History `json:"groups"`
	Page
}

// History names the newest standing ops in each of a group's logs.
type History struct {
	ID   agent.ID    `json:"id"`
	Kind authop.Kind `json:"kind"`
	// Pull is false for a group that is listed only because one that the caller
	// may pull depends on it. Its content is then left out.
	Pull    bool        `json:"pull"`
	Auth    []authop.ID `json:"auth"`
	Keys    []authop.ID `json:"keys,omitempty"`
	Content []authop.ID `json:"content,omitempty"`
}

// Question asks whether an agent holds a right on a target.
type Question struct {
	Target agent.ID         `json:"target"`
	Agent  agent.ID         `json:"agent"`
	Right  capability.Right `json:"right"`
	// With holds the values that caveats are tested against.
	With map[string]capability.Value `json:"with,omitempty"`
}

// Answer answers a [Question].
type Answer struct {
	Allowed bool `json:"allowed"`
	// Rights is all that the agent holds on the target.
	Rights capability.Rights `json:"rights"`
	// NotFound is set in a batch where a single check would get a 404.
	NotFound bool `json:"not_found,omitempty"`
}

// Batch is many questions about one moment.
type Batch struct {
	Checks []Question `json:"checks"`
}

// BatchAnswers answers a [Batch], in its order.
type BatchAnswers struct {
	Results []Answer `json:"results"`
}

// Receipt says what became of the ops in an uploaded bundle.
type Receipt struct {
	// Kept counts the ops that the node now holds, whether or not it had them.
	Kept int `json:"kept"`
	// Waiting counts those set aside until ops that they depend on arrive, or a newer Kith.
	Waiting int `json:"waiting"`
	// Failed counts those that were refused. Failures lists the first of them.
	Failed   int       `json:"failed"`
	Failures []Failure `json:"failures,omitempty"`
}

// Failure is an op that was refused.
type Failure struct {
	// Position counts from 0, among the bundle's ops.
	Position int    `json:"position"`
	Reason   string `json:"error"`
}

// EventType says what an [Event] reports.
type EventType string

// The events. A client should ignore types that it does not know.
const (
	// EventReady comes once, when the stream has caught up.
	EventReady EventType = "ready"
	// EventOp reports a new op that the caller may fetch.
	EventOp EventType = "op"
	// EventRights reports that who holds what on Group may have changed.
	EventRights EventType = "rights"
	// EventAccess reports that the caller's own rights on Group have changed.
	EventAccess EventType = "access"
)

// Event is one item of the stream of changes.
type Event struct {
	Type  EventType `json:"type"`
	Group agent.ID  `json:"group,omitzero"`

	// Op, Action, Author and Subject describe an [EventOp]. Op is also where a
	// later stream can resume; an [EventReady] has one for that purpose too,
	// unless the caller can see no op at all.
	Op      authop.ID     `json:"op,omitzero"`
	Action  authop.Action `json:"action,omitzero"`
	Author  agent.ID      `json:"author,omitzero"`
	Subject agent.ID      `json:"subject,omitzero"`

	// Rights is what the caller holds after an [EventAccess].
	Rights *capability.Rights `json:"rights,omitempty"`
}
