package server

import (
	"iter"
	"maps"
	"net/http"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/server/api"
)

func (s *Server) listGroups(w http.ResponseWriter, r *http.Request, caller agent.ID) error {
	p := readParams(r)
	window := p.window()
	return s.answer(w, p, caller, func(v sight) (any, error) {
		groups, page := window.cut(maps.All(v.reach()))
		list := api.GroupList{Groups: []api.Group{}, Page: page}
		for _, group := range groups {
			list.Groups = append(list.Groups, v.describe(group.id, group.rights))
		}
		return list, nil
	})
}

func (v sight) describe(id agent.ID, rights capability.Rights) api.Group {
	info, _ := v.Group(id)
	return api.Group{ID: id, Kind: info.Kind, Rights: rights, Witnesses: slices.Clone(info.Witnesses), Closed: info.Closed}
}

func (s *Server) showGroup(w http.ResponseWriter, r *http.Request, caller agent.ID) error {
	p := readParams(r)
	id, window, all := p.pathID("id"), p.window(), p.flag("all")
	return s.answer(w, p, caller, func(v sight) (any, error) {
		if !v.mayPull(id) {
			return nil, errNotFound
		}
		members, page := window.cut(v.granted(id, all))
		group := api.GroupMembers{Group: v.describe(id, v.Rights(id, caller, v.timeOnly())), Members: []api.Member{}, Page: page}
		for _, member := range members {
			group.Members = append(group.Members, api.Member{
				ID: member.id, IsGroup: v.isGroup(member.id), Granted: member.rights, Rights: v.Rights(id, member.id, v.about(member.id, v.timeOnly())),
			})
		}
		return group, nil
	})
}

// granted returns what a group has given its direct members, or all below it.
func (v sight) granted(group agent.ID, all bool) iter.Seq2[agent.ID, capability.Rights] {
	q := v.timeOnly()
	q.Granted = true
	if !all {
		return v.Direct(group, q)
	}
	return func(yield func(agent.ID, capability.Rights) bool) {
		for _, access := range v.Members(group, v.SeenBy(v.caller, q)) {
			if !yield(access.Agent, access.Rights) {
				return
			}
		}
	}
}

func (s *Server) listCollection(w http.ResponseWriter, r *http.Request, caller agent.ID) error {
	p := readParams(r)
	window := p.window()
	return s.answer(w, p, caller, func(v sight) (any, error) {
		rights := v.reach()
		below, _ := v.SharedBelow(slices.Collect(maps.Keys(rights))...)
		for _, id := range below {
			if _, listed := rights[id]; !listed {
				rights[id] = capability.None
			}
		}
		groups, page := window.cut(maps.All(rights))
		collection := api.Collection{Groups: []api.History{}, Page: page}
		for _, group := range groups {
			info, _ := v.Group(group.id)
			history := api.History{
				ID: group.id, Kind: info.Kind, Pull: group.rights.Has(capability.Pull),
				Auth: v.Heads(group.id, authop.AuthLog), Keys: v.Heads(group.id, authop.KeyLog),
			}
			if history.Pull {
				history.Content = v.Heads(group.id, authop.ContentLog)
			}
			collection.Groups = append(collection.Groups, history)
		}
		return collection, nil
	})
}
