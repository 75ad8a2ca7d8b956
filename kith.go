// Package kith decides, offline and with no authority above its users, who may
// pull, read, write and manage each group and document.
//
// An app opens one [Replica] on a store, with its device's key. Every change is
// a signed op, and replicas that hold the same ops give the same answers. Ops
// travel in bundles ([Replica.Export] and [Replica.Import]) or through package
// sync.
package kith

import (
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

type (
	// ID names an agent: a device, a person, a group or a document.
	ID = agent.ID
	// OpID names an op.
	OpID = authop.ID
	// Right is one thing that an agent may do.
	Right = capability.Right
	// Rights is a set of rights.
	Rights = capability.Rights
)

// The rights that a check can ask about.
const (
	Pull   = capability.Pull
	Read   = capability.Read
	Write  = capability.Write
	Admit  = capability.Admit
	Manage = capability.Manage
)

// The usual sets of rights to grant. Others are made as Reader.With(Admit) is.
const (
	None    = capability.None
	Puller  = capability.Puller
	Reader  = capability.Reader
	Writer  = capability.Writer
	Manager = capability.Manager
)
