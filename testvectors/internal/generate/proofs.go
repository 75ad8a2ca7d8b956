package main

import (
	"fmt"
	"slices"
)

type proofVector struct {
	Name    string `json:"name"`
	Bytes   blob   `json:"bytes"`
	Time    int64  `json:"time"`
	Context object `json:"context,omitempty"`
	Failure string `json:"failure,omitempty"`
}

func proofVectors() []proofVector {
	history := opVectors()
	teamInit, toAlice, toBob, toTeam, toApp := history[0].Bytes, history[2].Bytes, history[3].Bytes, history[5].Bytes, history[6].Bytes
	proof := func(target, holder who, rights string, ops ...blob) blob {
		data := append(fmt.Appendf(nil, "kith-proof/1 %s %s %s\n", target.id(), holder.id(), rights), magic...)
		for _, op := range ops {
			data = append(data, frame(op)...)
		}
		return slices.Concat(data, number(0), number(len(ops)), number(0))
	}
	forged := slices.Clone(toAlice)
	forged[len(forged)-40] ^= 1
	ofApp := proof(notes, app, "write", toAlice, toBob, toTeam, toApp)
	met := object{"path": "/drafts/a", "size": 0, "app": "notes", "n": 1}
	const now, unproven = 1_850_000_000, "proof"
	return []proofVector{
		{"a grant by the root", proof(team, alice, "manage", toAlice), now, nil, ""},
		{"a claim of less than was granted", proof(team, alice, "pull+write", toAlice), now, nil, ""},
		{"a route through a group", proof(notes, bob, "manage", toAlice, toBob, toTeam), now, nil, ""},
		{"a delegate whose caveats are met", ofApp, now, met, ""},
		{"the same once it has expired", ofApp, 1_900_000_000, met, unproven},
		{"the same with no context", ofApp, now, nil, unproven},
		{"the same outside its scope", proof(team, app, "write", toAlice, toBob, toApp), now, met, unproven},
		{"a claim of more than was granted", proof(notes, app, "manage", toAlice, toBob, toTeam, toApp), now, met, unproven},
		{"a claim of nothing", proof(team, alice, "none", toAlice), now, nil, unproven},
		{"another agent's grant", proof(team, carol, "pull", toAlice), now, nil, unproven},
		{"a grant without its route", proof(team, bob, "manage", toBob), now, nil, unproven},
		{"a grant before its route", proof(team, bob, "manage", toBob, toAlice), now, nil, unproven},
		{"a grant twice", proof(team, alice, "manage", toAlice, toAlice), now, nil, unproven},
		{"an op that is no grant", proof(team, alice, "manage", teamInit, toAlice), now, nil, unproven},
		{"a bad signature", proof(team, alice, "manage", forged), now, nil, unproven},
		{"cut short", ofApp[:len(ofApp)-8], now, met, "bundle"},
	}
}
