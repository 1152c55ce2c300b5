#!/bin/sh
# How 1-search.plait and 2.dump were made, in an empty folder. The long lists are packed, one in each precision.
plait run 1-search.plait <<'END'
CREATE VECTOR INDEX near FOR (n:__Note__) ON n.v OPTIONS {indexConfig: {`vector.dimensions`: 100}};
CREATE VECTOR INDEX close FOR ()-[r:CITES]-() ON r.v OPTIONS {indexConfig: {`vector.similarity_function`: 'euclidean'}};
CREATE FULLTEXT INDEX stems FOR (n:__Note__|Page) ON EACH [n.title, n.text] OPTIONS {indexConfig: {`fulltext.analyzer`: 'english'}};
CREATE FULLTEXT INDEX words FOR (n:Page) ON EACH [n.text];
CREATE INDEX FOR (n:Page) ON (n.at);
CREATE (:__Note__ {k: 1, title: 'Ferries', text: 'The ferry’s running, generously', v: [i IN range(1, 100) | i / 4.0]})
  -[:CITES {v: [3, 4]}]->(:__Note__ {k: 2, text: ['Tides', 'and tides'], v: [i IN range(1, 100) | -i / 3.0]}),
  (:Page {k: 3, text: 'ÆRØ ﬁords, 3.14 don\'t 渡轮在早上开', at: point({longitude: 10.4, latitude: 54.9})})
END
plait compact 1-search.plait
plait dump 1-search.plait > 2.dump
