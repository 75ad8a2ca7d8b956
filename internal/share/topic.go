package share

import (
	"iter"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
)

// A Topic is a kind of news, such as "content in the plan" or "a grant to Bob". An op
// can change an offer only if the two have a topic in common.
type Topic struct {
	graph.Touch
	log authop.Log
}

// TopicsOf yields the topics of the op at an index.
func TopicsOf(v *graph.View, index int) iter.Seq[Topic] {
	return func(yield func(Topic) bool) {
		if group, log := v.LogAt(index); log != authop.AuthLog {
			yield(Topic{graph.Touch{Agent: group}, log})
			return
		}
		for touch := range v.Touches(index) {
			if !yield(Topic{touch, authop.AuthLog}) {
				return
			}
		}
	}
}

// Topics returns the offer's topics as of its last update, which was with this view.
func (o *Offer) Topics(v *graph.View) (topics []Topic) {
	for touch := range o.around.Touches(v) {
		topics = append(topics, Topic{touch, authop.AuthLog})
	}
	for group, content := range o.logs {
		topics = append(topics, Topic{graph.Touch{Agent: group}, authop.KeyLog})
		if content {
			topics = append(topics, Topic{graph.Touch{Agent: group}, authop.ContentLog})
		}
	}
	for group := range o.left {
		topics = append(topics, Topic{graph.Touch{Agent: group}, authop.ContentLog})
	}
	return topics
}

// Surveys counts the updates that may have changed the offer's topics.
func (o *Offer) Surveys() int { return o.surveys }
